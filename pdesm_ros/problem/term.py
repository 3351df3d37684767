"""The contract of a cost term."""

from __future__ import annotations

from dataclasses import dataclass

from pdesm_ros.keys import Array, key
from pdesm_ros.problem.component import Component
from pdesm_ros.problem.solvers.coordinate_map import CoordinateMap
from pdesm_ros.problem.solvers.forms import Squares
from pdesm_ros.problem.solvers.smoothing import Piece


@dataclass(frozen=True, kw_only=True, eq=False)
class Term(Component):
    """weight · f(x), for a convex f that is finite everywhere.

    A subclass must give `value` and `subgradient`, of f without its weight. With no more than
    that, ADMM works from cutting planes; `squares` or `piece` makes it faster.
    """

    weight: float = key("Multiplies the term.", 1.0, at_least=0)

    @property
    def inexact(self) -> bool:
        """Whether `subgradient` makes use of ε, and so takes a share of the robot's."""
        return False

    def value(self, x: Array) -> Array:
        """f at each row of x, as a column."""
        raise NotImplementedError

    def subgradient(self, x: Array, epsilon: Array | float) -> Array:
        """An ε-subgradient of f at each row of x. ε is a column, or 0 for an exact term."""
        raise NotImplementedError

    def moved(self, where: CoordinateMap) -> Term | None:
        """The same term as a function of y[where.columns], if it has data to move there."""
        return None

    def squares(self) -> Squares | None:
        """f without its weight, if it is quadratic and dense."""
        return None

    def piece(self, where: CoordinateMap) -> Piece | None:
        """One robot's weighted term in y, in the form that Newton's method takes."""
        return None


@dataclass(frozen=True, kw_only=True, eq=False)
class QuadraticTerm(Term):
    """A term that only moves the centre of a proximal step, and stiffens its penalty."""

    def absorbed(self, centre: Array, penalty: Array) -> tuple[Array, Array]:
        """The centre and penalty of weight · f + ½ Σ penalty_j (x_j − centre_j)²."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True, eq=False)
class ProximableTerm(Term):
    """A term whose proximal step has a closed form."""

    def prox(self, centre: Array, penalty: Array) -> Array:
        """argmin weight · f + ½ Σ penalty_j (x_j − centre_j)². The penalty may be a column."""
        raise NotImplementedError
