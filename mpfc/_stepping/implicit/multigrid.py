"""The solver that works by V-cycles of nonlinear multigrid, in the full approximation scheme.

The sixth-order `Problem` is written as three second-order equations, for v, μ and κ = Δu + 2ũ.
`_core/level.pyx` states them as each level sees them.

The solution is kept in double precision and its corrections in single. When a round of
cycles has gained what single precision can hold, the corrections are added and the
next round starts from a fresh double-precision residual.
"""

import math
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from mpfc import _checks
from mpfc._checks import FloatArray
from mpfc._core.equations import Equations
from mpfc._core.level import Level
from mpfc._core.vcycle import VCycle
from mpfc._space import ONE, Space
from mpfc._space.fourier import Filter
from mpfc._stepping.implicit.preconditioner import Preconditioner
from mpfc._stepping.implicit.problem import Problem
from mpfc._stepping.implicit.progress import Progress
from mpfc.grid import Grid

# A first residual beyond this, once scaled to an error in μ, marks a guess that is not smooth.
_NON_SMOOTH = 0.03

# The smoother slows on a level where `Problem.diffusion` times the cube of the Laplacian's diagonal
# lies in the first band, which is called the resonance. In the middle of the second band it fails.
_RESONANCE = (0.01, 200)
_FAILURE = (0.5, 100)

# The estimate of the error assumes that a cycle leaves at least these shares of the error.
_USUAL_RATE = 0.1
_RESONANT_RATE = 0.3
_FLAWED_RATE = 0.35

_MOST_ANISOTROPY = 1.45  # An axis is halved if its spacing is within this factor of the finest.


@dataclass(frozen=True, kw_only=True)
class Multigrid:
    """The settings of the V-cycle, for a `Solver`'s `method`.

    Parameters
    ----------
    sweeps
        Red-black sweeps before and after each coarse correction: one count, or a pair.
    linearization
        How the smoother treats the cubic term: "newton" or "picard".
    coarsest_spacing
        The grid is coarsened once, and then for as long as its spacing stays within
        this. Transforms solve the last level. With ``math.inf`` that level is a
        single cell, which is the paper's full-depth cycle.
    """

    sweeps: int | tuple[int, int] = (2, 1)
    linearization: str = "newton"
    coarsest_spacing: float = 1.2

    def __post_init__(self) -> None:
        given = self.sweeps if _checks.is_sequence(self.sweeps) else (self.sweeps,)
        if len(given) not in (1, 2):
            raise ValueError(f"sweeps must be a count or a pair of counts, got {self.sweeps!r}")
        counts = tuple(_checks.integer("sweeps", count, at_least=1) for count in given)
        object.__setattr__(self, "sweeps", counts if len(counts) == 2 else counts[0])
        _checks.choice("linearization", self.linearization, ("newton", "picard"))
        if self.coarsest_spacing != math.inf:
            spacing = _checks.number("coarsest_spacing", self.coarsest_spacing, above=0)
            object.__setattr__(self, "coarsest_spacing", spacing)


class Cycles:
    """This chooses the levels for each problem, and keeps them from one step to the next.

    They go down to the coarsest level, or to the first one on which the smoother would fail.
    """

    def __init__(self, settings: Multigrid) -> None:
        self._settings = settings
        self._spaces: list[Space] = []  # all levels that a hierarchy might use, the finest first
        self._diagonals: list[float] = []  # the diagonals of all those but the coarsest
        self._hierarchy: Hierarchy | None = None

    def hierarchy(self, space: Space, diffusion: float) -> "Hierarchy | None":
        """Return the levels for this `diffusion`, or None if the finest cannot be smoothed."""
        if not self._spaces or space is not self._spaces[0]:
            self._change_space(space)
        depth = 0
        for diagonal in self._diagonals:
            if _is_in_band(_FAILURE, diffusion, diagonal):
                break
            depth += 1
        if depth == 0:
            return None
        if self._hierarchy is None or self._hierarchy.depth != depth:
            self._hierarchy = Hierarchy(self._spaces[: depth + 1], self._settings)
        return self._hierarchy

    def _change_space(self, space: Space) -> None:
        """Move to another box. The levels keep their memory, unless the box needs other shapes."""
        shapes = _coarser_shapes(space, self._settings.coarsest_spacing)
        old_spaces = self._spaces[1:]
        spaces = [space]
        if shapes == [each.grid.shape for each in old_spaces]:
            spaces += [each.resized(space.grid.size) for each in old_spaces]
            if self._hierarchy is not None:
                self._hierarchy.use(spaces[: self._hierarchy.depth + 1])
        else:
            self._hierarchy = None
            for shape in shapes:
                spaces.append(spaces[-1].coarsened(shape))
        self._diagonals = [_diagonal(each.grid) for each in spaces[:-1]]
        self._spaces = spaces  # This comes last, so that Ctrl-C cannot leave the move half done.


class Hierarchy:
    """The levels on two or more spaces, the finest first. They carry nothing between steps.

    `depth` is the number of levels that are smoothed. Transforms solve the one below those.
    """

    def __init__(self, spaces: list[Space], settings: Multigrid) -> None:
        self.depth = len(spaces) - 1
        self._settings = settings
        self._kernels = spaces[0].kernels

        self._coarsest = Level(spaces[-1].mesh)
        level = self._coarsest
        for space in reversed(spaces[:-1]):
            level = Level(space.mesh, level)
        self._finest = level

        sweeps = settings.sweeps
        before, after = sweeps if isinstance(sweeps, tuple) else (sweeps, sweeps)
        self._cycle = VCycle(level, before, after, self._kernels.smoother, self._kernels.transfers)

        # Between ranks, halving an odd count of planes gives a last coarse plane that covers only
        # one fine one. Errors linger at that flaw.
        planes = [each.grid.shape[0] for each in spaces]
        halves_odd_count = any(
            fine not in (coarse, 2 * coarse) for fine, coarse in pairwise(planes)
        )
        is_flawed = halves_odd_count and spaces[0].slabs.team is not None
        self._least_rate = _FLAWED_RATE if is_flawed else _USUAL_RATE
        self.use(spaces)

    def use(self, spaces: list[Space]) -> None:
        """Move the levels to spaces of the same shapes, in any box."""
        self._space = spaces[0]
        self._coarse_space = spaces[-1]
        self._diagonals = [_diagonal(each.grid) for each in spaces[:-1]]
        level: Level | None = self._finest
        for space in spaces:
            assert level is not None
            level.remesh(space.mesh)
            level = level.coarser

    def solve(
        self, equations: Equations, work: tuple[FloatArray, FloatArray], tol: float
    ) -> tuple[list[float], float | None]:
        """Improve v in place. Return the residuals, and the solution's sum over all cells.

        The sum is None if the cycles have stalled before the error fell below `tol`. The two `work`
        arrays take the other unknowns, μ and κ.
        """
        problem = equations.problem
        diagonal = self._diagonals[0]
        self._finest.configure(problem, self._settings.linearization == "newton")
        residual, slopes = self._load(equations, work, derived=True)
        if residual > _NON_SMOOTH * (1 + problem.diffusion * diagonal):
            # Four derivatives of a non-smooth guess make a worse μ than no guess at all.
            for array in work:
                array.fill(0)
            residual, slopes = self._load(equations, work, derived=False)

        progress = Progress(residual, diagonal)
        while not progress.stalled:
            self._run_round(problem, slopes, progress, tol)
            if progress.stalled:
                break
            converged = progress.error <= tol
            total = self._kernels.defect.correct(equations, *work, self._finest, only_v=converged)
            if converged:
                return progress.residuals, total
            _, slopes = self._load(equations, work, derived=False)
        return progress.residuals, None

    def _load(
        self, equations: Equations, work: tuple[FloatArray, FloatArray], derived: bool
    ) -> tuple[float, tuple[float, float]]:
        """Hand the residuals to the finest level, and return their norm and the range of dG/dv.

        If `derived`, μ and κ are first computed from v, and otherwise they are taken from `work`.
        """
        squares, slopes = self._kernels.defect.load(equations, *work, self._finest, derived)
        return self._root_mean_square(squares), slopes

    def _run_round(
        self, problem: Problem, slopes: tuple[float, float], progress: Progress, tol: float
    ) -> None:
        """Run cycles from zero corrections, for as long as single precision can gain."""
        # The coarsest level is solved with dG/dv replaced by a constant.
        coarse = Preconditioner(self._coarse_space, problem, slopes)
        self._coarsest.set_shift(coarse.shift)
        solve_coarsest = partial(self._solve_coarsest, coarse.filter([ONE], np.float32))

        # That constant, and any resonance, limit the rate that the cycles can be trusted to keep.
        least_rate = self._least_rate
        if any(_is_in_band(_RESONANCE, problem.diffusion, each) for each in self._diagonals):
            least_rate = max(least_rate, _RESONANT_RATE)
        progress.start_round(max(least_rate, Preconditioner(self._space, problem, slopes).rate()))

        unit = progress.residuals[-1] or 1.0
        self._finest.set_unit(unit)
        self._cycle.start()
        while True:
            squares, move = self._cycle(solve_coarsest)
            progress.add(unit * self._root_mean_square(squares), move)
            if not progress.round_goes_on(tol):
                break

    def _solve_coarsest(self, inverse: Filter) -> None:
        level = self._coarsest
        dense = level.dense.reshape(self._coarse_space.shape)
        level.run(self._kernels.coarsest.eliminate)
        inverse([dense], dense)
        level.run(self._kernels.coarsest.substitute)

    def _root_mean_square(self, squares: float) -> float:
        """Return the norm of the residuals, from their squares' sum over the three equations."""
        return math.sqrt(squares / (3 * self._space.mesh.all_cells))


def _diagonal(grid: Grid) -> float:
    """Return the absolute value of the Laplacian's diagonal."""
    return sum(2 / h / h for h, count in zip(grid.spacing, grid.shape, strict=True) if count > 1)


def _is_in_band(band: tuple[float, float], diffusion: float, diagonal: float) -> bool:
    low, high = band
    return low < diffusion * diagonal**3 < high


def _coarser_shapes(space: Space, coarsest_spacing: float) -> list[tuple[int, ...]]:
    """Return the shapes of the levels below `space`, of which there is at least one."""
    size = space.grid.size
    shapes = [_halved(space.grid.shape, size)]
    slabs = space.slabs.coarsened(shapes[0][0])
    while max(shapes[-1]) > 1 and slabs.can_halve:
        shape = _halved(shapes[-1], size)
        # Stop before halving an axis would take its spacing past the limit.
        axes = zip(size, shapes[-1], shape, strict=True)
        if any(length / new > max(length / old, coarsest_spacing) for length, old, new in axes):
            break
        shapes.append(shape)
        slabs = slabs.coarsened(shape[0])
    return shapes


def _halved(shape: tuple[int, ...], size: tuple[float, ...]) -> tuple[int, ...]:
    """Return the next coarser shape, in which the axes with the finest spacings are halved.

    A point smoother cannot smooth along weakly coupled axes, so those wait (semi-coarsening).
    """
    axes = [(count, length / count) for count, length in zip(shape, size, strict=True)]
    limit = _MOST_ANISOTROPY * min((h for count, h in axes if count > 1), default=0)
    return tuple((count + 1) // 2 if h <= limit else count for count, h in axes)
