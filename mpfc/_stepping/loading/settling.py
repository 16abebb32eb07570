"""The time that a crystal needs to follow a load, and the warning of a load that is faster."""

import math

from mpfc._checks import FloatArray
from mpfc._physics import System
from mpfc._stepping.accuracy_warnings import AccuracyWarnings

_MOST_LAG = 0.03  # a strain, somewhat below that at which a crystal yields


def settling_time(system: System, phi: FloatArray, span: float) -> float:
    """Return the time that a crystal needs to even out its strain across a `span`.

    A strain wave of wavenumber q obeys γ u'' + β u' = -M r q² u, where r is the rigidity.
    """
    mobility, shares = system.mobility.at(phi)
    if shares is not None:
        mobility *= system.space.mean(shares[0])
    spring = mobility * max(system.energy.interaction.rigidity, 1e-6) * (math.pi / span) ** 2
    return system.model.beta / spring + math.sqrt(system.model.inertia / spring)


def warn_if_too_fast(
    warnings: AccuracyWarnings,
    system: System,
    phi: FloatArray,
    *,
    name: str,
    speed: float,
    gauge: float,
    span: float,
    dt: float | None,
) -> None:
    """Warn if the strain rate, `speed` over `gauge`, outruns the settling across a `span`.

    `name` is the load's argument that gives the speed. A long step `dt` also makes a crystal lag.
    """
    energy = system.energy
    if not (energy.interaction.rigidity > 0 and energy.depth > 0):
        return
    time = settling_time(system, phi, span)
    cause = "the crystal needs, to settle,"
    remedy = "beta"
    if dt is not None and dt >= time:
        time = dt
        cause = "a step takes"
        remedy = "dt"
    if speed * time > _MOST_LAG * gauge:
        warnings.warn(
            "pace",
            f"a {name} of {speed:.3g} is too fast for the crystal to follow: {cause} a time "
            f"of about {time:.3g}, in which the strain grows by {speed * time / gauge:.2g}; "
            f"use a {name} below {0.95 * _MOST_LAG * gauge / time:.1e}, or a smaller {remedy}",
        )
