"""What pictures of a run show around the iterates: the graph, the sets and the arena."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdesm_ros.drawing.outline import planar_outline
from pdesm_ros.keys import Array
from pdesm_ros.scenario.model import Scenario

MOST_SETS = 64  # more would hide each other, and take long to outline
_REACH = 3.0  # the window extends this many times the swarm's extent beyond the swarm
_FARTHEST = 1e100  # the estimates of a run that diverged are no guide to where to look


@dataclass(frozen=True, kw_only=True, eq=False)
class Scene:
    """A scenario in the plane of the first two coordinates. A box is its two corners, as rows."""

    name: str = ""
    method: str = ""
    robots: tuple[str, ...] = ()
    edges: tuple[tuple[str, str], ...] = ()
    window: Array = field(default_factory=lambda: np.zeros((2, 2)))  # outlines are clipped to it
    outlines: dict[str, Array] = field(default_factory=dict)  # of each robot's set, (m, 2)
    walls: Array | None = None  # a box, with its open sides on the window
    obstacles: Array = field(default_factory=lambda: np.zeros((0, 3)))  # rows of x, y, radius
    radii: dict[str, float] = field(default_factory=dict)  # m, of the robots that move
    starts: dict[str, Array] = field(default_factory=dict)  # where those robots began, (2,)
    goals: dict[str, str] = field(default_factory=dict)  # the variable that a robot drives to
    planners: tuple[str, ...] = ()  # the robots for which that variable is a whole path
    tasks: dict[str, Array] = field(default_factory=dict)  # each task's place, (2,)
    limits: dict[str, Array] = field(default_factory=dict)  # of each budget

    @classmethod
    def of(cls, scenario: Scenario, seen: ArrayLike = ()) -> Scene:
        """The scene around the robots' starts and the (m, 2) points `seen` since."""
        names, arena, coupling = scenario.graph.names, scenario.arena, scenario.coupling
        scene = cls(
            name=scenario.name,
            method=scenario.method.name,
            robots=tuple(names),
            edges=tuple((names[i], names[j]) for i, j in scenario.graph.edges.tolist()),
            obstacles=np.array([[*o.center, o.radius] for o in arena.obstacles]).reshape(-1, 3),
            radii={name: body.radius for name, body in scenario.bodies.items()},
            starts={name: body.pose[:2] for name, body in scenario.bodies.items()},
            goals={name: b.drives_to for name, b in scenario.bodies.items() if b.drives_to},
            planners=tuple(name for name, b in scenario.bodies.items() if b.plan_step),
            tasks=dict(coupling.tasks),
            limits={name: budget.limit for name, budget in coupling.budgets.items()},
        )
        if scenario.dimension < 2 and not scene.starts and not scene.tasks:
            return scene
        walls = np.array([[-np.inf] * 2, [np.inf] * 2])
        for row, corner in enumerate((arena.lower, arena.upper)):
            if corner is not None:
                walls[row] = corner
        points = [
            problem.x0[:2] for problem in scenario.problems.values() if scenario.dimension > 1
        ]
        points += [*scene.starts.values(), *scene.tasks.values()]
        window = _window(np.vstack([*points, np.reshape(seen, (-1, 2)), walls]))
        return dataclasses.replace(
            scene,
            window=window,
            outlines=_outlines(scenario, window) if scenario.dimension > 1 else {},
            walls=np.clip(walls, *window) if np.isfinite(walls).any() else None,
        )

    def border(self, outline: Array) -> Array:
        """The sides of a closed `outline`, (m, 2, 2), less those that only the window made."""
        sides = np.stack([outline, np.roll(outline, -1, axis=0)], axis=1)
        slack = 1e-6 * np.ptp(self.window, axis=0)
        on_window = [(np.abs(sides - corner) <= slack).all(axis=1) for corner in self.window]
        return np.asarray(sides[~np.any(on_window, axis=(0, 2))])

    def wall_sides(self) -> Array:
        """The arena's walls, (m, 2, 2)."""
        if self.walls is None:
            return np.zeros((0, 2, 2))
        (left, bottom), (right, top) = self.walls
        return self.border(np.array([[left, bottom], [right, bottom], [right, top], [left, top]]))

    def to_json(self) -> dict[str, Any]:
        arrays = ("outlines", "starts", "tasks", "limits")
        return {
            **vars(self),
            **{key: {name: a.tolist() for name, a in vars(self)[key].items()} for key in arrays},
            "window": self.window.tolist(),
            "walls": None if self.walls is None else self.walls.tolist(),
            "obstacles": self.obstacles.tolist(),
        }

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Scene:
        def arrays(key: str, *shape: int) -> dict[str, Array]:
            # Traces of release 0.1.0 lack the later keys.
            return {name: _finite(values, *shape) for name, values in fields.get(key, {}).items()}

        return cls(
            name=str(fields["name"]),
            method=str(fields["method"]),
            robots=tuple(map(str, fields["robots"])),
            edges=tuple((str(a), str(b)) for a, b in fields["edges"]),
            window=_finite(fields["window"], 2, 2),
            outlines=arrays("outlines", -1, 2),
            walls=None if fields["walls"] is None else _finite(fields["walls"], 2, 2),
            obstacles=_finite(fields["obstacles"], -1, 3),
            radii={name: float(_finite(radius)) for name, radius in fields["radii"].items()},
            starts=arrays("starts", 2),
            goals={name: str(variable) for name, variable in fields.get("goals", {}).items()},
            planners=tuple(map(str, fields.get("planners", ()))),
            tasks=arrays("tasks", 2),
            limits=arrays("limits", -1),
        )


def _finite(values: Any, *shape: int) -> Array:
    return np.asarray_chkfinite(values, dtype=np.float64).reshape(shape)


def _window(points: Array) -> Array:
    points = np.where(np.abs(points) < _FARTHEST, points, np.nan)
    low, high = np.nan_to_num(np.fmin.reduce(points)), np.nan_to_num(np.fmax.reduce(points))
    extent = max(float(np.max(high - low)), 1e-6 * float(np.max(np.abs(high)))) or 1.0
    return np.array([low - _REACH * extent, high + _REACH * extent])


def _outlines(scenario: Scenario, window: Array) -> dict[str, Array]:
    constrained = [name for name, problem in scenario.problems.items() if problem.constraints]
    (left, bottom), (right, top) = window.tolist()
    outlines = {
        name: planar_outline(scenario.start_problem(name), (left, right, bottom, top))
        for name in (constrained if len(constrained) <= MOST_SETS else ())
    }
    return {name: outline for name, outline in outlines.items() if outline is not None}
