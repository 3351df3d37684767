"""Every term and set that a scenario can name. The schema and the reference follow from these."""

from __future__ import annotations

from pdesm_ros.problem.convex_set import ConvexSet
from pdesm_ros.problem.cvxpy_term import CvxpyTerm
from pdesm_ros.problem.data_terms import (
    AbsoluteLoss,
    Hinge,
    Huber,
    LeastSquares,
    Logistic,
    MaxAffine,
)
from pdesm_ros.problem.hull import DistanceToHull
from pdesm_ros.problem.own_code import PythonSet, PythonTerm
from pdesm_ros.problem.point_terms import L1, Distance, Linear, SquaredDistance
from pdesm_ros.problem.quadratic import Quadratic
from pdesm_ros.problem.sets import Affine, Ball, Box, Halfspace, Polytope, Simplex
from pdesm_ros.problem.term import Term

TERMS: dict[str, type[Term]] = {
    term.type_name: term
    for term in (
        SquaredDistance,
        Distance,
        L1,
        Linear,
        Quadratic,
        LeastSquares,
        AbsoluteLoss,
        MaxAffine,
        Huber,
        Logistic,
        Hinge,
        DistanceToHull,
        PythonTerm,
        CvxpyTerm,
    )
}

SETS: dict[str, type[ConvexSet]] = {
    region.type_name: region
    for region in (Box, Ball, Halfspace, Polytope, Affine, Simplex, PythonSet)
}
