"""Read what couples the robots, without building their terms or opening their data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from pdesm_ros.keys import key_names
from pdesm_ros.problem.coupling import Budget, Coupling
from pdesm_ros.scenario.building.file_keys import FileBlock, declared
from pdesm_ros.scenario.building.keyed import Builder
from pdesm_ros.scenario.plan import Plan
from pdesm_ros.scenario.reading.yaml_nodes import Node
from pdesm_ros.scenario.robot import PARTS, Outline, Robot
from pdesm_ros.scenario.structure import Report, couple, needs_x

# A file of release 0.1.0 may have any of these keys only to hold an anchor.
LATER_KEYS = ("variables", "budgets", "tasks", "has_inputs")


class CouplingReader:
    """The robots' outlines, and the shared variables, budgets and tasks."""

    def __init__(self, builder: Builder, robots: Mapping[str, Node], own: str | None) -> None:
        """`own` is the robot whose split file this is."""
        self._builder, self._robots, self._own = builder, robots, own
        before = builder.reported
        self._outlines = {
            name: _outline(builder, node, f"robots.{name}", public_only=own not in (None, name))
            for name, node in robots.items()
        }
        self._valid = builder.reported == before

    def plan_of(self, robot: str) -> Plan | None:
        """Its plan without the goal, if that is valid."""
        return self._outlines[robot].plan

    def refers_to(self, key: str, node: Node) -> bool:
        """Whether the robots show that a top-level key which holds an anchor is meant as itself."""
        outlines, robots = self._outlines.values(), self._robots.values()
        if key == "variables":
            named = {name for each in outlines for _, name in each.names if name not in each.own}
            return bool(named & node.entries.keys() - {"x"})
        if key == "budgets":
            return any(outline.budgets for outline in outlines)
        return key == "tasks" and any(robot.get("task_costs") for robot in robots)

    def read_shared(self, root: Node) -> None:
        before = self._builder.reported
        self.variables, self._budgets, self._tasks = (
            self._builder.entries(declared(FileBlock, key), root, "")
            for key in ("variables", "budgets", "tasks")
        )
        able = (robot.get("pose") or robot.get("task_costs") for robot in self._robots.values())
        if self._tasks and self._robots and self._own is None and not any(able):
            problem = "can be done by no robot: give the robots a pose, or task_costs"
            self._builder.report(root.reach("tasks"), "tasks", problem)
        costed = ((name, robot.get("task_costs")) for name, robot in self._robots.items())
        for name, costs in costed if not root.get("tasks") else ():
            if costs and costs.entries:
                problem = "has no tasks to refer to: add `tasks: {NAME: [x, y]}` at the top level"
                self._builder.report(costs, f"robots.{name}.task_costs", problem)
        self._valid &= self._builder.reported == before

    @property
    def needs_x(self) -> bool:
        return needs_x(self._outlines, self.variables, bool(self._tasks))

    def doubts(self, coupling: Coupling) -> Iterator[str]:
        """Each term, set or use with no `of`, whose robot has a variable as long as x."""
        for robot, outline in self._outlines.items():
            alike = [name for name, size in outline.own.items() if size == coupling.sizes.get("x")]
            for key, name in outline.names if alike else ():
                item = self._robots[robot].reach(key.removesuffix(".of"))
                if name == "x" and key.endswith(".of") and not item.get("of"):
                    advice = f"add `of: {alike[0]}`, or `of: x` if that is meant"
                    problem = f"is left out, so it means x, which all robots share: {advice}"
                    yield str(item.fault(f"robots.{robot}.{key}", problem))

    def coupling(self, dimension: int, report: Report) -> Coupling | None:
        """The coupling with an x of this length, or with none for 0. None if it has faults."""
        if not self._valid:
            return None
        before = self._builder.reported
        sizes = self.variables | ({"x": dimension} if dimension else {})
        budgets = {
            name: Budget(each.equal_to, True) if each.at_most is None else Budget(each.at_most)
            for name, each in self._budgets.items()
        }
        coupling = couple(self._outlines, sizes, budgets, self._tasks, report)
        return coupling if self._builder.reported == before else None


def _outline(builder: Builder, robot: Node, path: str, *, public_only: bool) -> Outline:
    """With `public_only` it is another robot in a split file, whose uses are bare names."""
    # `expand_robots` has put every key in lower case.
    given = {key: node for key, node in robot.entries.items() if not node.is_null}
    variables = {}
    if "variables" in given:
        variables = builder.entries(declared(Robot, "variables"), robot, path)
    if "holds" in given:
        builder.value(declared(Robot, "holds"), robot, path)
    uses = _entries(given.get("uses"))
    names = list(_names(given, {} if public_only else uses))
    plan = read_plan(builder, given["plan"], f"{path}.plan", goal=None) if "plan" in given else None
    return Outline(variables, names, list(uses), plan)


def read_plan(builder: Builder, node: Node, path: str, **ready: object) -> Plan | None:
    fields = builder.fields(node, path, key_names(Plan))
    return None if fields is None else builder.construct(Plan, node, path, fields, **ready)


def words(node: Node | None) -> list[str]:
    """A name or a list of names. Whatever else it holds is reported when the key is built."""
    return [item.value for item in node.items if isinstance(item.value, str)] if node else []


def _entries(node: Node | None) -> dict[str, Node]:
    entries = node.entries.items() if node else ()
    return {name: entry for name, entry in entries if not (entry.is_null and entry.value)}


def _names(given: dict[str, Node], uses: dict[str, Node]) -> Iterator[tuple[str, str]]:
    if "x0" in given:
        yield "x0", "x"
    for key in ("holds", "drives_to"):
        yield from ((key, name) for name in words(given.get(key)))
    yield from ((f"start.{name}", name) for name in _entries(given.get("start")))
    lists = ((part, given[part].items) for part in PARTS if part in given)
    items = [(f"{part}[{i}]", item) for part, nodes in lists for i, item in enumerate(nodes)]
    for path, item in (*items, *((f"uses.{name}", use) for name, use in uses.items())):
        if isinstance(item.value, dict) or item.is_null:
            of = item.get("of")
            yield from ((f"{path}.of", name) for name in (words(of) if of else ["x"]))
