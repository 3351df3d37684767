"""Optima by CVXPY, from formulas written independently of the package's own."""

import warnings

import numpy as np
import pytest

from pdesm_ros.problem.stack import Stack


def reference_optimum(problems, *, centre=None, penalty=0.0, near=None, basis=None):
    """argmin of Σ f_i + penalty/2 ‖x − centre‖² over all the sets, or None if they do not meet.

    The solve is centred and scaled on the robots' starts, or on `near`, a (point, length) pair.
    With a `basis`, the points and the penalty are in its y. The penalty may be a vector.
    Skips the calling test without CVXPY.
    """
    cp = pytest.importorskip("cvxpy")
    starts = np.array([problem.x0 for problem in problems])
    origin, length = near or (starts.mean(axis=0), starts.std(axis=0).max() or 1.0)
    u = shift = cp.Variable(len(origin))  # x = origin + length · u
    start = origin
    if basis is not None:
        origin, u = basis.back(start), basis.back(np.eye(len(start))).T @ shift
    cost, constraints = cp.Constant(0), []
    for problem in problems:
        for term in problem.objective:
            at = term.columns
            cost += term.weight * _cost(cp, term, origin[at], length, u[at], constraints)
        for region in problem.constraints:
            constraints += _inside(cp, region, origin[region.columns], length, u[region.columns])
    probes = np.tile(start + length / 2, (len(problems), 1))
    slopes = Stack(problems, [basis] * len(problems)).subgradient(probes, 0.0)
    size = length * np.linalg.norm(slopes, axis=1).mean()
    if np.any(penalty):
        away, weights = (start - centre) / length, length**2 * penalty * np.ones(len(start))
        cost += cp.sum_squares(cp.multiply(weights**0.5, shift)) / 2 + (weights * away) @ shift
        size += weights.max() + np.linalg.norm(weights * away)
    central = cp.Problem(cp.Minimize(cost / (size or 1.0)), constraints)
    for tolerance in (1e-12, 1e-10, 1e-8):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                central.solve(
                    cp.CLARABEL, tol_gap_abs=tolerance, tol_gap_rel=tolerance, tol_feas=tolerance
                )
            except cp.SolverError:
                continue
        if central.status == cp.INFEASIBLE:
            return None
        if central.status == cp.OPTIMAL:
            return start + length * shift.value
    raise AssertionError(f"CVXPY ended with {central.status}")


def _cost(cp, term, origin, length, u, constraints):
    name = term.type_name
    if name == "linear":
        return length * term.c @ u
    if name == "quadratic":
        slope = term.P @ origin + (0 if term.q is None else term.q)
        return length**2 * cp.quad_form(u, cp.psd_wrap(term.P)) / 2 + length * slope @ u
    if name == "distance_to_hull":
        mix = cp.Variable(len(term.points), nonneg=True)
        constraints.append(cp.sum(mix) == 1)
        return length * cp.norm(u - ((term.points - origin) / length).T @ mix)
    if hasattr(term, "point"):
        r = u + (origin - (0 if term.point is None else term.point)) / length
        if name == "squared_distance":
            return length**2 * cp.sum_squares(r) / 2
        return length * cp.norm(r, {"distance": 2, "l1": 1}[name])
    moved, at_origin = (length * term.A) @ u, term.A @ origin
    r, margin = moved + (at_origin - term.b), cp.multiply(term.b, moved + at_origin)
    return {
        "least_squares": lambda: cp.sum_squares(r) / 2,
        "absolute_loss": lambda: cp.norm1(r),
        "max_affine": lambda: cp.max(r),
        "huber": lambda: cp.sum(cp.huber(r, term.delta)) / 2,
        "logistic": lambda: cp.sum(cp.logistic(-margin)),
        "hinge": lambda: cp.sum(cp.pos(1 - margin)),
    }[name]()


def _inside(cp, region, origin, length, u):
    if region.type_name == "ball":
        middle = 0 if region.center is None else region.center
        return [cp.norm(u + (origin - middle) / length) <= region.radius / length]
    if region.type_name == "halfspace":
        return [region.normal @ u <= (region.offset - region.normal @ origin) / length]
    if region.type_name == "simplex":
        return [u >= -origin / length, cp.sum(u) == (region.total - origin.sum()) / length]
    if region.type_name == "affine":
        return [region.A @ u == (region.b - region.A @ origin) / length]
    if region.type_name == "polytope":
        return [region.A @ u <= (region.b - region.A @ origin) / length]
    return [
        sign * u[finite] <= sign * (bound - origin)[finite] / length
        for sign, bound in ((-1, region.lower), (1, region.upper))
        if bound is not None and len(finite := np.flatnonzero(np.isfinite(bound)))
    ]
