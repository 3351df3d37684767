"""The shape of a robot's problem, as rows a_j such that Σ a_j a_jᵀ is about its Hessian.

A kink has no Hessian. It counts as the parabola that has its slope at the typical distance from it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pdesm_ros.keys import Array, Indices, is_sparse
from pdesm_ros.problem.cvxpy_term import CvxpyTerm
from pdesm_ros.problem.data_terms import DataTerm, Huber, LabelTerm, LeastSquares, Logistic
from pdesm_ros.problem.local import LocalProblem
from pdesm_ros.problem.own_code import OwnTerm
from pdesm_ros.problem.point_terms import SquaredDistance
from pdesm_ros.problem.quadratic import Quadratic
from pdesm_ros.problem.sets import Affine, Box, Halfspace, Polytope
from pdesm_ros.problem.solvers.coordinate_map import MOST_DENSE
from pdesm_ros.problem.stack import Stack

PROBE_EPSILON = 1e-9  # asked of oracles before the scale of the costs is known
_CHUNK = 1024  # rows that are dense at a time


class Rows(NamedTuple):
    """weight · matrixᵀ matrix, on some coordinates. A vector is a diagonal matrix."""

    columns: Indices
    matrix: Any  # dense or sparse
    weight: float = 1.0


def cost_rows(problem: LocalProblem, span: float, largest_dense: int) -> list[Rows]:
    """The curvature of the cost, around x0 and over distances of at least `span`."""
    everything = np.arange(problem.dimension)
    terms = [term for term in problem.objective if term.weight > 0]
    if any(isinstance(term, OwnTerm) for term in terms) and len(everything) <= largest_dense:
        return [Rows(everything, _secant_rows(problem, span))]
    found = []
    for term in terms:
        columns = everything[term.columns]
        x = problem.x0[columns]
        if isinstance(term, DataTerm):
            found.append(Rows(columns, term.curving_rows, term.weight * _bend(term, x, span)))
        elif isinstance(term, CvxpyTerm):
            found += [Rows(columns, each, term.weight) for each in _model_rows(term, x, span)]
        elif isinstance(term, SquaredDistance):
            found.append(Rows(columns, np.ones(len(x)), term.weight))
        elif isinstance(term, Quadratic):
            large = is_sparse(term.P) and len(x) > largest_dense  # its factor could fill in
            root = np.sqrt(np.abs(term.P.diagonal())) if large else term.factor
            found.append(Rows(columns, root, term.weight))
        elif term.type_name in ("distance", "l1", "distance_to_hull"):
            away = max(float(term.value(x[None]).item()), span) or np.inf
            found.append(Rows(columns, np.ones(len(x)), term.weight / away))
    return found


def set_rows(problem: LocalProblem, weight: float = 1.0) -> list[Rows]:
    """The unit normals of the sets' faces. A set with no faces counts as round."""
    found = []
    for region in problem.constraints:
        columns = np.arange(problem.dimension)[region.columns]
        matrix: Any = np.ones(len(columns))
        if isinstance(region, Box):
            matrix = _box_normals(region, len(columns))
        elif isinstance(region, Halfspace):
            matrix = _unit_rows(region.normal[None])
        elif isinstance(region, (Polytope, Affine)):
            matrix = _unit_rows(region.A)
        found.append(Rows(columns, matrix, weight))
    for term in problem.objective:
        if isinstance(term, CvxpyTerm):
            columns = np.arange(problem.dimension)[term.columns]
            program = term.program(len(columns))
            found.append(Rows(columns, _unit_rows(program.A[:, program.x]), weight))
    return found


def diagonal_of(parts: list[Rows], size: int) -> Array:
    """The diagonal of Σ a_j a_jᵀ."""
    diagonal = np.zeros(size)
    for columns, matrix, weight in parts:
        diagonal[columns] += weight * (matrix**2 if matrix.ndim == 1 else squared_sums(matrix, 0))
    return diagonal


def triangle_of(parts: list[Rows], size: int, wanted: Indices) -> Array:
    """The triangular factor of the rows' `wanted` columns, by QR, which squares no condition."""
    position = np.full(size, -1)
    position[wanted] = np.arange(len(wanted))
    triangle = np.zeros((len(wanted), len(wanted)))
    for columns, matrix, weight in parts:
        kept = np.flatnonzero(position[columns] >= 0)
        for chunk in _chunks(matrix, kept) if len(kept) else ():
            rows = np.zeros((len(chunk), len(wanted)))
            rows[:, position[columns[kept]]] = weight**0.5 * chunk
            triangle = np.asarray(np.linalg.qr(np.vstack([triangle, rows]), mode="r"))
    return triangle


def squared_sums(matrix: Any, axis: int) -> Array:
    """The squared length of each column (axis 0) or row, of a dense or a sparse matrix."""
    squares = matrix * matrix if isinstance(matrix, np.ndarray) else matrix.multiply(matrix)
    return np.asarray(squares.sum(axis=axis)).ravel()


def _chunks(matrix: Any, kept: Indices) -> Iterator[Array]:
    if matrix.ndim == 1:
        yield np.diag(matrix[kept])
        return
    for first in range(0, matrix.shape[0], _CHUNK):
        chunk = matrix[first : first + _CHUNK][:, kept]
        yield chunk if isinstance(chunk, np.ndarray) else chunk.toarray()


def _bend(term: DataTerm, x: Array, span: float) -> float:
    """The second derivative of the term's loss, for a typical sample."""
    if isinstance(term, LeastSquares):
        return 1.0
    product = term.A @ x
    residual = 1 - term.b * product if isinstance(term, LabelTerm) else product - term.b
    reach = span * float(np.sqrt(squared_sums(term.A, 1).mean()))
    typical = max(float(np.abs(residual).mean()), reach)
    if isinstance(term, Huber):
        return term.delta / max(typical, term.delta)
    if isinstance(term, Logistic):
        return 1 / max(typical, 25.0)  # p (1 − p), once samples are fitted with p ≈ 0.96
    active = len(residual) if term.type_name == "max_affine" else 1  # one row counts at a time
    return 1 / (active * typical) if typical else 0.0


def _model_rows(term: CvxpyTerm, x: Array, span: float) -> list[Any]:
    """Each row of the cone programme curves as the costs of the further variables in it do."""
    program = term.program(len(x))
    rows, P = program.A[:, program.x].tocsr(), program.P[program.x][:, program.x]
    give = abs(program.A[:, program.rest])
    give.eliminate_zeros()
    give.data = 1 / give.data  # how far each further variable must move, to follow the row
    bends = give.power(2) @ program.P.diagonal()[program.rest]
    slopes = give @ np.abs(program.q[program.rest]) * (squared_sums(rows, 1) > 0)
    if (kinked := slopes > 0).any():
        reach = span * float(np.sqrt(squared_sums(rows, 1)[kinked].mean()))
        bends += slopes / (max(np.abs(rows @ x - program.b)[kinked].mean(), reach) or np.inf)
    coupled = P.count_nonzero() > np.count_nonzero(P.diagonal()) and len(x) <= MOST_DENSE
    root = Quadratic(P=P).factor if coupled else np.sqrt(np.abs(P.diagonal()))
    return [rows.multiply(np.sqrt(bends)[:, None]).tocsr(), root]


def _secant_rows(problem: LocalProblem, span: float) -> Array:
    """For a cost known only by its subgradients: how they change along each axis."""
    stack, x = Stack([problem]), problem.x0
    span = 10 * span or 1.0
    points = [x, *(x + span * np.eye(len(x)))]
    slopes = np.array([stack.subgradient(point, PROBE_EPSILON) for point in points])
    secants = (slopes[1:] - slopes[0]) / span
    scale = np.sqrt(np.abs(secants.diagonal()))
    secants /= np.outer(*[np.where(scale > 0, scale, np.inf)] * 2)
    bends, axes = np.linalg.eigh(secants + secants.T)
    # A Hessian is symmetric, so what is not shows how far these numbers can be trusted.
    bends = np.maximum(bends, np.abs(secants - secants.T).max())
    return np.asarray(np.sqrt(np.where(bends > 1e-14, bends / 2, 0))[:, None] * axes.T * scale)


def _box_normals(box: Box, size: int) -> Array:
    """One for each bounded coordinate, and the longer the narrower the box is there."""
    lower = np.full(size, -np.inf) if box.lower is None else box.lower
    upper = np.full(size, np.inf) if box.upper is None else box.upper
    normals = (np.isfinite(lower) | np.isfinite(upper)).astype(np.float64)
    width = upper - lower
    if (finite := np.isfinite(width) & (width > 0)).any():
        normals[finite] = np.exp(np.log(width[finite]).mean()) / width[finite]
    return normals


def _unit_rows(matrix: Any) -> Any:
    lengths = np.sqrt(squared_sums(matrix, 1))[:, None]
    inverse = 1 / np.where(lengths > 0, lengths, 1.0)
    return matrix * inverse if isinstance(matrix, np.ndarray) else matrix.multiply(inverse).tocsr()
