"""The densities at which a crystal coexists with its liquid."""

from typing import NamedTuple

from mpfc._physics import Energy, lattices, phases
from mpfc.initial._patterns import given_model
from mpfc.model import Model


class Coexistence(NamedTuple):
    """A crystal in equilibrium with its liquid.

    Its mirror image about the density ``-cubic / (3 quartic)`` is an equilibrium too. Of the two,
    this is the one with positive densities or, with a cubic term, the one whose atoms are maxima.

    Attributes
    ----------
    solid, liquid
        The mean density of each phase. A box whose mean lies between them holds both.
    mu
        The chemical potential.
    wavenumber
        The wavenumber of the relaxed crystal's longest waves.
    spacing
        The lattice constant: the distance between neighbours or, for bcc and fcc, the cube's edge.
    """

    solid: float
    liquid: float
    mu: float
    wavenumber: float
    spacing: float


def coexistence(
    epsilon: float | Model | None = None, lattice: str | None = None, *, model: Model | None = None
) -> Coexistence:
    """Find where a crystal coexists with its liquid, from a unit cell relaxed in shape and size.

    Parameters
    ----------
    epsilon
        The undercooling of the default energy, from 0.001 to 1.
    lattice
        As for `crystal`. By default the one that the model is made for, or else "triangular".
    model
        A model to use in place of `epsilon`.

    Returns
    -------
    Coexistence
        The two densities and their chemical potential, and the crystal's wavenumber and spacing.
    """
    if epsilon is not None and not isinstance(epsilon, Model):
        lattices.checked_epsilon(epsilon, at_least=0.001)
    physics = given_model(epsilon, model)
    if lattice is None:
        kind = lattices.favoured(Energy.of(physics)) or lattices.LATTICES["triangular"]
    else:
        kind = lattices.named(lattice, 3)
    cell, liquid, mu = phases.coexisting(physics, kind)
    return Coexistence(cell.mean, liquid, mu, cell.wavenumber, float(kind.spacing * cell.sides[0]))
