"""The time-stepping schemes: their protocol, the built-in ones, and the checks on a user's own."""

from mpfc._stepping.schemes.exponential import Exponential
from mpfc._stepping.schemes.first_order import FirstOrder
from mpfc._stepping.schemes.implicit_scheme import ImplicitScheme
from mpfc._stepping.schemes.midpoint import Midpoint
from mpfc._stepping.schemes.second_order import SecondOrder

__all__ = ["IMPLICIT_SCHEMES", "SCHEMES", "Exponential", "FirstOrder", "ImplicitScheme"]

IMPLICIT_SCHEMES: dict[str, type[ImplicitScheme]] = {
    "first-order": FirstOrder,
    "second-order": SecondOrder,
    "midpoint": Midpoint,
}
SCHEMES = (*IMPLICIT_SCHEMES, Exponential.name)  # the names of all the built-in schemes
