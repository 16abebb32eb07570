"""The weights with which an exponential step carries every mode forward.

Over a step s, with the time τ in units of s, the change δ in a mode's amplitude obeys

    g δ'' + b δ' + a δ = F(τ),        δ(0) = 0,   δ'(0) = s w,

where g = γ/s², b = β/s, a = Mλ (L + shift), and w is the mode's rate. The force F is -Mλμ at τ = 0,
and changes as -Mλ N does. It is extrapolated by a polynomial through the last few values of N.

Write this as y' = A y + (0, F/g), for y = (δ, δ') and a 2 x 2 matrix A. The exact solution at τ = 1
is exp(A) y(0), plus one function of A for each term of the polynomial (Hochbruck and Ostermann,
Acta Numerica 19, 2010). We replace exp by its (1, 2) Padé approximant, which is of third order and
damps stiff modes. With z standing for A, each of those functions then has the form

    (c + d z) / (1 - 2z/3 + z²/6) = Re[ρ / (r - z)],        r = 2 + i√2.

The right side is the partial fraction for the roots r and r̄ of the denominator, so the functions
differ only in a complex weight ρ. For exp, c = 1 and d = 1/3. For a term p(τ) of the polynomial, c
is the mean of p over the step, and d = -p(1)/6. Let ρ_F be the sum of the terms' weights, each
times its coefficient in F. Inverting r - A by hand then gives the whole step:

    Z = (ρ_exp g s w + ρ_F) / (g r² + b r + a),        δ(1) = Re Z,        δ'(1) = Re(r Z).

That costs one division for each mode, and needs no table. It also holds without inertia.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

_ROOT = complex(2, math.sqrt(2))
# A source is sampled at the points of the three-point Gauss rule, which has these weights.
SOURCE_TIMES = (0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15))
SOURCE_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)


class Share(NamedTuple):
    """This is how much of one term of the extrapolation a step uses. For all of it, both are 1."""

    of_mean: float  # of its mean over the step, which is what slow modes feel
    of_end: float  # of its value at the end of the step, which is what stiff modes follow


class Rule(NamedTuple):
    """These are the weights of one step, as `_core/propagator.pyx` takes them.

    The equation has been divided by g + b, so that no weight overflows however short the step is.
    """

    dt: float
    scale: float  # 1 / (g + b)
    inertia: float  # g, after that division
    mobility: float  # M, after that division
    denominator: complex  # g r² + b r, which is Z's denominator without a
    rate_factor: complex  # r / s, by which Z gives the new rate
    rate_weight: complex  # ρ_exp g s, which multiplies the old rate
    mu_weight: complex  # the ρ of a constant force, which multiplies -Mλμ
    past_weights: tuple[complex, ...]  # each multiplies -Mλ (an earlier N - the present N)


def scale_of(dt: float, beta: float, inertia: float) -> float:
    """Return 1 / (g + b), which is roughly how far a unit force moves a free mode in a step."""
    return dt / (beta + inertia / dt)


@lru_cache(64)
def rule_for(
    dt: float,
    beta: float,
    inertia: float,
    mobility: float,
    gaps: tuple[float, ...],
    shares: tuple[Share, ...],
) -> Rule:
    """Return the rule for a step of `dt`.

    The `gaps` are the times between the values of N, from the present one backwards. There is one
    of the `shares` for each earlier value that is to be used.
    """
    g = inertia / (inertia + beta * dt)
    scale = scale_of(dt, beta, inertia)
    responses = [
        _weight(share.of_mean * mean, -share.of_end * end / 6)
        for share, (mean, end) in zip(shares, _newton_terms(_times(dt, gaps)), strict=False)
    ]
    return Rule(
        dt,
        scale,
        inertia=g,
        mobility=mobility * scale,
        denominator=g * _ROOT**2 + (1 - g) * _ROOT,
        rate_factor=_ROOT / dt,
        rate_weight=_weight(1, 1 / 3) * g * dt,
        mu_weight=_weight(1, -1 / 6),
        past_weights=_weights_of_values(_times(dt, gaps), responses),
    )


@lru_cache(64)
def prediction_weights(
    dt: float, gaps: tuple[float, ...], shares: tuple[Share, ...]
) -> tuple[float, ...]:
    """Return the weights of the present and earlier values in their extrapolation over a step."""
    times = _times(dt, gaps)
    ends = [
        share.of_end * end for share, (_, end) in zip(shares, _newton_terms(times), strict=False)
    ]
    of_earlier = [weight.real for weight in _weights_of_values(times, ends)]
    return (1 - sum(of_earlier), *of_earlier)


def source_weights() -> list[complex]:
    """Return the weight ρ of each sample of a source, for the parabola through the three."""
    weights = []
    for time, mean in zip(SOURCE_TIMES, SOURCE_WEIGHTS, strict=True):
        end = math.prod((1 - other) / (time - other) for other in SOURCE_TIMES if other != time)
        weights.append(_weight(mean, -end / 6))
    return weights


def _weight(c: float, d: float) -> complex:
    """Return the ρ of the function whose numerator is c + d z."""
    return -12 * (c + d * _ROOT) / (_ROOT - _ROOT.conjugate())


def _times(dt: float, gaps: Sequence[float]) -> list[float]:
    """Return the τ of each value, which is 0 for the present one and negative for the others."""
    times = [0.0]
    for gap in gaps:
        times.append(times[-1] - gap / dt)
    return times


def _newton_terms(times: Sequence[float]) -> list[tuple[float, float]]:
    """Return the mean over the step and the end value of τ, τ(τ - τ₁) and τ(τ - τ₁)(τ - τ₂)."""
    # A time that the history lacks counts as 0. The term that needs it is then not used.
    first = times[1] if len(times) > 1 else 0.0
    second = times[2] if len(times) > 2 else 0.0
    return [
        (1 / 2, 1.0),
        (1 / 3 - first / 2, 1 - first),
        (1 / 4 - (first + second) / 3 + first * second / 2, (1 - first) * (1 - second)),
    ]


def _weights_of_values(times: Sequence[float], of_terms: Sequence[complex]) -> tuple[complex, ...]:
    """Turn the weights of Newton's divided differences into those of the earlier values.

    The divided difference of order k holds the value j ≤ k, over the product of all τⱼ - τᵢ.
    """
    weights = []
    for j in range(1, len(of_terms) + 1):
        product = math.prod([times[j] - earlier for earlier in times[:j]])
        weight = of_terms[j - 1] / product
        for k in range(j + 1, len(of_terms) + 1):
            product *= times[j] - times[k]
            weight += of_terms[k - 1] / product
        weights.append(weight)
    return tuple(weights)
