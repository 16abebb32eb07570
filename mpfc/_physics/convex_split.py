"""The split of the energy's quadratic part into a convex and a concave operator.

The paper's schemes take the convex operator implicitly and the concave one explicitly, which is
what makes them stable at any step (Eyre's convex splitting).
"""

import math
from typing import NamedTuple

from mpfc._physics.interaction import Interaction
from mpfc._space import LAMBDA, Symbol
from mpfc._space.symbol import Clipped


class ConvexSplit(NamedTuple):
    """K - ε' is written as α + L₊ - L₋, where none of the three is ever negative.

    The number α is counted with the pointwise part of the energy.
    """

    operator: Symbol  # L₊ - L₋
    convex: Symbol  # L₊
    concave: Symbol  # L₋
    alpha: float = 0.0
    deficit: float = 0.0  # the constant term of L₋ in the paper's split


def of(interaction: Interaction, undercooling: float) -> ConvexSplit:
    """Return the split of K - ε', where ε' is the `undercooling`."""
    if interaction.is_one_mode:
        return _as_in_the_paper(undercooling)
    return _by_sign(interaction, undercooling)


def _as_in_the_paper(undercooling: float) -> ConvexSplit:
    """Split (1 - λ)² - ε' into L₊ = λ², L₋ = 2λ and α = 1 - ε', which stencils can apply.

    A strong cubic term would make α negative. That deficit then goes to L₋.
    """
    deficit = max(undercooling - 1, 0)
    convex = LAMBDA * LAMBDA
    concave = 2 * LAMBDA + deficit
    return ConvexSplit(convex - concave, convex, concave, max(1 - undercooling, 0), deficit)


def _by_sign(interaction: Interaction, undercooling: float) -> ConvexSplit:
    """Take the positive part of K - ε' as L₊, and its negative part as L₋."""

    def clipped(low: float, high: float) -> Symbol:
        return Symbol.of(Clipped(interaction.function, undercooling, low, high))

    return ConvexSplit(
        operator=clipped(-math.inf, math.inf),
        convex=clipped(0.0, math.inf),
        concave=-1 * clipped(-math.inf, 0.0),
    )
