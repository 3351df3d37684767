"""Optima by CVXPY, from formulas written independently of the package's own."""

import warnings

import numpy as np
import pytest

from pdesm_ros.problem.stack import Stack


def reference_optimum(problems, *, centre=None, penalty=0.0, near=None):
    """argmin of Σ f_i + penalty/2 ‖x − centre‖² over all the sets, or None if they do not meet.

    The solve is centred and scaled on the robots' starts, or on `near`, a (point, length) pair.
    Skips the calling test without CVXPY.
    """
    cp = pytest.importorskip("cvxpy")
    starts = np.array([problem.x0 for problem in problems])
    origin, length = near or (starts.mean(axis=0), starts.std(axis=0).max() or 1.0)
    u = cp.Variable(len(origin))  # x = origin + length · u
    cost, constraints = cp.Constant(0), []
    for problem in problems:
        for term in problem.objective:
            at = term.columns
            cost += term.weight * _cost(cp, term, origin[at], length, u[at], constraints)
        for region in problem.constraints:
            constraints += _inside(cp, region, origin[region.columns], length, u[region.columns])
    slopes = Stack(problems).subgradient(np.tile(origin + length / 2, (len(problems), 1)), 0.0)
    size = length * np.linalg.norm(slopes, axis=1).mean()
    if penalty:
        away = (origin - centre) / length
        cost += penalty * length**2 * (cp.sum_squares(u) / 2 + away @ u)
        size += penalty * length**2 * (1 + np.linalg.norm(away))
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
            return origin + length * u.value
    raise AssertionError(f"CVXPY ended with {central.status}")


def _cost(cp, term, origin, length, u, constraints):
    name = term.type_name
    if name == "linear":
        return length * term.c @ u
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
    if region.type_name == "polytope":
        return [region.A @ u <= (region.b - region.A @ origin) / length]
    return [
        sign * u[finite] <= sign * (bound - origin)[finite] / length
        for sign, bound in ((-1, region.lower), (1, region.upper))
        if bound is not None and len(finite := np.flatnonzero(np.isfinite(bound)))
    ]
