"""Energy-stable simulation of the modified phase field crystal equation."""

from mpfc import initial
from mpfc._energy import Energies
from mpfc._implicit import ConvergenceError, Multigrid, StepRecord
from mpfc.grid import Grid
from mpfc.model import Model, Pinning
from mpfc.solver import Solver

__all__ = [
    "ConvergenceError",
    "Energies",
    "Grid",
    "Model",
    "Multigrid",
    "Pinning",
    "Solver",
    "StepRecord",
    "initial",
]
