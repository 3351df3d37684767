"""Terms and sets as cone programmes, which CVXPY compiles and Clarabel solves.

Both libraries are optional, so only the functions that need them import them.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pdesm_ros.keys import Array, Indices
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.convex_set import ConvexSet

_TOLERANCE = 1e-11  # asked of Clarabel, on a problem whose numbers are about 1
_LEAST_TOLERANCE = 1e-6  # accepted where rounding stops it sooner
_SCALINGS = 3  # each halves the decades by which rows or columns differ
_STATUSES = {"Solved": "solved", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}


class ConeProgram(NamedTuple):
    """Minimise ½wᵀPw + qᵀw + offset with b − Aw in the cones. `x` is where x lies in w."""

    P: Any  # sparse and symmetric
    q: Array
    offset: float
    A: Any  # sparse
    b: Array
    cones: tuple[Any, ...]  # CVXPY's sizes of the cones, for one group of rows after another
    x: Indices

    @property
    def rest(self) -> Indices:
        """Where the further variables lie in w."""
        return np.delete(np.arange(len(self.q)), self.x)

    def cost(self, w: Array) -> float:
        return float(w.dot(self.P @ w / 2 + self.q) + self.offset)


class Solution(NamedTuple):
    status: str  # solved, infeasible, unbounded, or Clarabel's word for a failure
    w: Array
    slack: Array  # b − Aw, inside the cones
    dual: Array


def compiled(problem: Any, x: Any) -> ConeProgram:
    """A convex `cvxpy.Problem` that uses the variable x."""
    from scipy import sparse

    data, _, inverses = problem.get_problem_data("CLARABEL", ignore_dpp=True)
    size, first = len(data["c"]), data["param_prob"].var_id_to_col[x.id]
    P = sparse.csc_matrix(data.get("P", (size, size)))
    A, offset = sparse.csc_matrix(data["A"]), float(inverses[-1]["offset"])
    where = np.arange(first, first + x.size)
    return ConeProgram((P + P.T) / 2, data["c"], offset, A, data["b"], (data["dims"],), where)


class ConeSolver:
    """Clarabel on fixed matrices. Its tolerances suit numbers near 1, so it is given only such.

    The first `alike` variables have one unit. A linear row in which no variable occurs is ignored.
    """

    def __init__(self, P: Any, A: Any, cones: tuple[Any, ...], alike: int = 0) -> None:
        import clarabel
        from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
        from scipy import sparse

        self._cones = [cone for sizes in cones for cone in dims_to_solver_cones(sizes)]
        self._settings = settings = clarabel.DefaultSettings()
        settings.verbose, settings.direct_solve_method = False, "qdldl"  # which starts no threads
        for name in ("tol_gap_abs", "tol_gap_rel", "tol_feas"):
            setattr(settings, name, _TOLERANCE)
            setattr(settings, f"reduced_{name}", _LEAST_TOLERANCE)
        self._A = sparse.csc_matrix(A, copy=True)
        self._A.eliminate_zeros()
        self._groups, kinds = _row_groups(cones)
        self._is_equality, self._is_inequality = kinds == 0, kinds == 1
        self._rows, self._columns = _equilibrate(self._A, self._groups, alike)
        self._is_void = (kinds < 2) & (np.bincount(self._A.indices, minlength=len(kinds)) == 0)
        scale, size = sparse.diags(self._columns), len(self._columns)
        # The identity reserves the diagonal, where each column of an upper triangle ends.
        self._P = sparse.triu(scale @ P @ scale + sparse.identity(size), format="csc")
        self._P.sort_indices()
        self._diagonal = self._P.indptr[1:] - 1
        self._P.data[self._diagonal] = P.diagonal() * self._columns**2

    def solve(self, q: Array, b: Array, penalty: Array) -> Solution:
        """With `penalty` added to the diagonal of P."""
        import clarabel

        q, penalty = q * self._columns, penalty * self._columns**2
        b = np.where(self._is_void, 0.0, b * self._rows)
        steepest = np.abs(q).max()
        stiffness = penalty.max()
        sizes = np.zeros(len(b))
        np.maximum.at(sizes, self._groups, np.abs(b))
        sizes, broken = sizes[self._groups], self._is_equality | (self._is_inequality & (b < 0))
        room = sizes.max(initial=0) or 1.0
        reach = steepest / stiffness if stiffness else 0.0
        own = max(reach or sizes[~self._is_inequality].max(initial=0), sizes[broken].max(initial=0))
        own = own or room
        for unit, cautious in ((own, False), (own, True), (room, False), (1e3 * own, True)):
            self._settings.max_step_fraction = 0.8 if cautious else 0.99
            self._settings.equilibrate_enable = cautious
            slope = max(steepest, unit * stiffness) or 1.0
            shrink = 1 / np.maximum(sizes / unit, 1)  # or a far face would loosen the tolerance
            P, A = self._P.copy(), self._A.copy()
            P.data[self._diagonal] += penalty
            P.data *= unit / slope
            A.data *= shrink[A.indices]
            right = np.where(self._is_void & self._is_inequality, 1.0, shrink * b / unit)
            data = P, q / slope, A, right, self._cones
            found = clarabel.DefaultSolver(*data, self._settings).solve()
            status = _STATUSES.get(str(found.status).removeprefix("Almost"), str(found.status))
            if status == "solved":
                break
        rows = shrink * self._rows
        return Solution(
            status, unit * self._columns * found.x, unit / rows * found.s, slope * rows * found.z
        )


def _row_groups(cones: tuple[Any, ...]) -> tuple[Indices, Indices]:
    """For each row: the group that must be scaled as one, and 0, 1 or 2 for =, ≤ or a cone."""
    sizes, kinds = [], []
    for each in cones:
        powers = [3] * (each.exp + len(each.p3d)) + [len(a) + 1 for a in getattr(each, "pnd", ())]
        curved = [*each.soc, *(k * (k + 1) // 2 for k in each.psd), *powers]
        sizes += [1] * (each.zero + each.nonneg) + curved
        kinds += [0] * each.zero + [1] * each.nonneg + [2] * sum(curved)
    return np.repeat(np.arange(len(sizes)), np.array(sizes, int)), np.array(kinds, int)


def _equilibrate(A: Any, groups: Indices, alike: int) -> tuple[Array, Array]:
    """Scale a CSC matrix in place, and return the factors of its rows and columns.

    Least squares on the entries' logarithms takes out all units. Ruiz's scaling then evens out the
    largest entries.
    """
    from scipy import sparse
    from scipy.sparse.linalg import lsqr

    rows, columns = np.ones(A.shape[0]), np.ones(A.shape[1])
    column_of = np.repeat(np.arange(A.shape[1]), np.diff(A.indptr))
    if A.nnz:
        # Of the alike columns only a row's largest entry counts, as the others may be rounding.
        first, largest = A.indptr[alike], np.zeros(len(rows))
        np.maximum.at(largest, A.indices[:first], np.abs(A.data[:first]))
        at = np.flatnonzero(largest)
        sizes = np.append(largest[at], np.abs(A.data[first:]))
        row_of = groups[np.append(at, A.indices[first:])]
        ends = np.column_stack([row_of, len(rows) + np.append(0 * at, column_of[first:])]).ravel()
        shape = len(sizes), len(rows) + len(columns)
        sums = sparse.csr_matrix((np.ones(len(ends)), ends, 2 * np.arange(len(sizes) + 1)), shape)
        factors = np.exp(lsqr(sums, -np.log(sizes), atol=1e-4, btol=1e-4)[0])
        rows, columns = factors[groups], factors[len(rows) :]
        columns[:alike] = columns[0]
        A.data *= rows[A.indices] * columns[column_of]
    for _ in range(_SCALINGS):
        across, down = np.zeros(len(rows)), np.zeros(len(columns))
        np.maximum.at(across, groups[A.indices], np.abs(A.data))
        np.maximum.at(down, column_of, np.abs(A.data))
        across, down = (np.where(each > 0, each, 1) ** -0.5 for each in (across[groups], down))
        A.data *= across[A.indices] * down[column_of]
        rows, columns = rows * across, columns * down
    return rows, columns


def has_program(component: Component) -> bool:
    """Whether `built_in_program` takes it."""
    return getattr(component, "type_name", "") in (*_COSTS, "ball") or (
        isinstance(component, ConvexSet) and bool(component.bounds())
    )


def built_in_program(component: Any, size: int) -> ConeProgram:
    """One robot's set, or its term without the weight, on `size` coordinates."""
    import cvxpy as cp

    x, cost = cp.Variable(size), 0
    constraints: list[Any] = []
    if component.type_name == "ball":
        constraints.append(cp.norm(x - component.middle) <= component.radius)
    elif not isinstance(component, ConvexSet):
        cost = _COSTS[component.type_name](cp, component, x, constraints)
    for rows, *ends in component.bounds() if isinstance(component, ConvexSet) else ():
        if rows is not None and rows.shape[1] != size:
            rows = rows * np.ones(size)
        levels = x if rows is None else rows @ x
        lower, upper = (np.broadcast_to(end, levels.shape) for end in ends)
        if len(at := np.flatnonzero(lower == upper)):
            constraints.append(levels[at] == upper[at])
        for sign, end in ((-1, lower), (1, upper)):
            if len(at := np.flatnonzero(np.isfinite(end) & (lower != upper))):
                constraints.append(sign * levels[at] <= sign * end[at])
    return compiled(cp.Problem(cp.Minimize(cost + np.zeros(size) @ x), constraints), x)


def _offset(term: Any, x: Any) -> Any:
    return x if term.point is None else x - term.point


def _quadratic(cp: Any, term: Any, x: Any, _: list[Any]) -> Any:
    return cp.quad_form(x, cp.psd_wrap(term.P)) / 2 + (0 if term.q is None else term.q @ x)


def _hull(cp: Any, term: Any, x: Any, constraints: list[Any]) -> Any:
    mix, middle = cp.Variable(len(term.points), nonneg=True), term.points.mean(axis=0)
    constraints.append(cp.sum(mix) == 1)
    return cp.norm(x - middle - (term.points - middle).T @ mix)


_COSTS: dict[str, Any] = {  # of CVXPY, the term, x, and a list to add constraints to
    "squared_distance": lambda cp, t, x, _: cp.sum_squares(_offset(t, x)) / 2,
    "distance": lambda cp, t, x, _: cp.norm(_offset(t, x)),
    "l1": lambda cp, t, x, _: cp.norm1(_offset(t, x)),
    "linear": lambda cp, t, x, _: t.c @ x,
    "quadratic": _quadratic,
    "least_squares": lambda cp, t, x, _: cp.sum_squares(t.A @ x - t.b) / 2,
    "absolute_loss": lambda cp, t, x, _: cp.norm1(t.A @ x - t.b),
    "max_affine": lambda cp, t, x, _: cp.max(t.A @ x - t.b),
    "huber": lambda cp, t, x, _: cp.sum(cp.huber(t.A @ x - t.b, t.delta)) / 2,
    "logistic": lambda cp, t, x, _: cp.sum(cp.logistic(cp.multiply(-t.b, t.A @ x))),
    "hinge": lambda cp, t, x, _: cp.sum(cp.pos(1 - cp.multiply(t.b, t.A @ x))),
    "distance_to_hull": _hull,
}
