"""The time-stepping schemes: their protocol, the built-in ones, and the checks on a user's own."""

from mpfc._stepping.schemes.first_order import FirstOrder
from mpfc._stepping.schemes.implicit_scheme import ImplicitScheme
from mpfc._stepping.schemes.midpoint import Midpoint
from mpfc._stepping.schemes.second_order import SecondOrder

__all__ = ["SCHEMES", "FirstOrder", "ImplicitScheme"]

SCHEMES: dict[str, type[ImplicitScheme]] = {
    "first-order": FirstOrder,
    "second-order": SecondOrder,
    "midpoint": Midpoint,
}
