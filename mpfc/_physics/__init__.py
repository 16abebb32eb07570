"""A model on a space: its energy, μ and mobility, and its crystals and phases."""

from mpfc._physics.energies import Energies
from mpfc._physics.energy import Energy
from mpfc._physics.system import System

__all__ = ["Energies", "Energy", "System"]
