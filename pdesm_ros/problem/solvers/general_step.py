"""One robot's proximal step for any terms and sets: Newton's method, around cutting planes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pdesm_ros.keys import Array, Indices, is_sparse
from pdesm_ros.problem.basis import Basis
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.solvers.coordinate_map import MOST_DENSE, CoordinateMap
from pdesm_ros.problem.solvers.cutting_planes import CuttingPlanes, OuterPolyhedron
from pdesm_ros.problem.solvers.forms import Bounds
from pdesm_ros.problem.solvers.newton import NewtonSolver
from pdesm_ros.problem.solvers.polyhedral_pieces import PolyhedronPiece, bounds_piece
from pdesm_ros.problem.solvers.smoothing import Piece
from pdesm_ros.problem.term import Term
from pdesm_ros.rowwise import length

MOST_CUTS = 300  # in one step; the next step goes on from the same models


class GeneralStep:
    """Multipliers, planes and factorisations carry over from step to step, and over `load`."""

    def __init__(self, basis: Basis | None, dimension: int) -> None:
        self._basis, self._dimension = basis, dimension
        self._components: list[Component] = []
        self._maps: list[CoordinateMap] = []
        self._models: dict[Term, CuttingPlanes] = {}
        self._outer: dict[ConvexSet, OuterPolyhedron] = {}
        self._polyhedron: PolyhedronPiece | None = PolyhedronPiece(dimension)
        self._newton = NewtonSolver()

    def load(self, terms: Sequence[Term], sets: Sequence[ConvexSet]) -> None:
        """Take terms and sets. After the first time, only their numbers may differ."""
        components = [*terms, *sets]
        if components == self._components:
            return
        self._components, self._terms, self._sets = components, terms, sets
        n = self._dimension
        self._maps = self._maps or [CoordinateMap(self._basis, c.columns, n) for c in components]
        self._assemble()

    def solve(
        self, centre: Array, penalty: Array, accuracy: float, relative: float
    ) -> tuple[Array, bool]:
        """The step, and whether it is within `accuracy`, or `relative` times its own length."""
        stiffer = penalty + self._curvature
        centre = centre - (self._curvature * centre + self._slope) / stiffer
        if not math.isfinite(length(centre)):
            return centre, False
        y, solved = self._cut(centre, stiffer, accuracy, relative)
        if self._polyhedron is not None and self._polyhedron.failed:
            # With a multiplier for each row, an empty polyhedron still gives the best compromise.
            kept, self._polyhedron = self._polyhedron, None
            self._assemble()
            y, solved = self._cut(centre, stiffer, accuracy, relative)
            self._polyhedron, kept.failed = kept, False
            self._assemble()
        return y, solved

    def _assemble(self) -> None:
        self._curvature, self._slope = np.zeros((2, self._dimension))
        self._pieces: list[tuple[Indices | slice, Piece]] = []
        self._faces: list[tuple[CoordinateMap, Bounds]] = []
        models, outer = {}, {}
        for term, where in zip(self._terms, self._maps, strict=False):
            if not self._absorb(term, where):
                piece = term.piece(where)
                if piece is None:
                    models[term] = self._models.get(term) or CuttingPlanes(term, where)
                    piece = models[term].piece
                self._pieces.append((where.columns, piece))
        for region, where in zip(self._sets, self._maps[len(self._terms) :], strict=True):
            if region.bounds():
                self._faces += [(where, part) for part in region.bounds()]
            elif (piece := region.piece(where)) is not None:
                self._pieces.append((where.columns, piece))
            else:
                outer[region] = self._outer.get(region) or OuterPolyhedron(region, where)
        self._models, self._outer = models, outer
        self._load_pieces()

    def _absorb(self, term: Term, where: CoordinateMap) -> bool:
        """Fold a term into the penalty, if it is linear or squares single coordinates."""
        squares = term.squares()
        if squares is None or squares.rows is not None:
            return False
        if squares.target is not None:
            if not where.diagonal:
                return False
            self._curvature[where.columns] += term.weight * where.scale**2
            self._slope[where.columns] -= term.weight * where.scale * squares.target
        if squares.linear is not None:
            self._slope[where.columns] += term.weight * where.gradient(squares.linear)
        return True

    def _load_pieces(self) -> None:
        """Dense rows make one polyhedron, whose sharp corners then cost no accuracy."""
        faces = self._faces + [face for each in self._outer.values() for face in each.faces()]
        pieces, joint = list(self._pieces), []
        boxes_only = all(part.rows is None and where.diagonal for where, part in faces)
        for where, part in faces:
            rows = self._dimension if part.rows is None else part.rows.shape[0]
            small = min(rows, self._dimension) <= MOST_DENSE and not is_sparse(part.rows)
            if small and not boxes_only and self._polyhedron is not None:
                joint.append((where, part))
            else:
                pieces.append((where.columns, bounds_piece(where, part)))
        if joint and self._polyhedron is not None:
            self._polyhedron.load(joint)
            pieces.append((slice(None), self._polyhedron))
        self._newton.load(pieces)

    def _cut(
        self, centre: Array, penalty: Array, accuracy: float, relative: float
    ) -> tuple[Array, bool]:
        models, outer = list(self._models.values()), list(self._outer.values())
        if not (models or outer):
            return self._newton.solve(centre, penalty, accuracy, relative)
        softest = float(penalty.min())
        # By strong convexity, models too low by γ at their minimiser put it within √(γ/penalty).
        allowed = softest * (0.9 * accuracy) ** 2 / max(len(models), 1)
        for model in models:
            model.begin(centre, allowed / 4)
        direct = len(models) == len(self._pieces) == 1 and softest == penalty.max()
        rough = accuracy
        for _ in range(MOST_CUTS):
            y, solved = models[0].prox(centre, softest, allowed) if direct else None, True
            if y is None or not self._inside(y):
                direct = False
                y, solved = self._newton.solve(centre, penalty, rough / 10, relative)
            gap = sum(model.refine(y, allowed) for model in models)
            within = max(accuracy, relative * length(y - centre))
            if sum(each.refine(y, within, length(y - centre)) for each in outer):
                self._load_pieces()
            elif gap == 0 and (direct or rough == accuracy or not solved):
                return y, solved
            rough = max(accuracy, math.sqrt(gap / float(penalty.max())) / 10)
        assert y is not None
        return y, False

    def _inside(self, y: Array) -> bool:
        x = y if self._basis is None else self._basis.back(y)
        return all(region.contains(region.select(x)) for region in self._sets)
