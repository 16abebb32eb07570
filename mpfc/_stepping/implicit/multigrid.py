"""Solves the implicit problem by nonlinear (FAS) V-cycles.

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

# A first residual beyond this, once scaled to an error in μ, marks a rough guess.
_ROUGH = 0.03
# The smoother slows on a level where diffusion * diagonal³ lies between these, as each cell's
# own equations are then near a resonance. In the middle of the second band it fails.
_RESONANCE, _FAILURE = (0.01, 200), (0.5, 100)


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
    """Takes V-cycles down to the coarsest level, or to the first whose smoother would fail."""

    def __init__(self, settings: Multigrid) -> None:
        self._settings, self._depth = settings, 0
        self._spaces: list[Space] = []
        self._diagonals: list[float] = []

    def hierarchy(self, space: Space, diffusion: float) -> "Hierarchy | None":
        """None if not even the finest level can be smoothed."""
        if not self._spaces or space is not self._spaces[0]:
            self._follow(space)
        low, high = _FAILURE
        fails = (n for n, size in enumerate(self._diagonals) if low < diffusion * size**3 < high)
        depth = next(fails, len(self._diagonals))
        if depth and depth != self._depth:
            self._hierarchy = Hierarchy(self._spaces[: depth + 1], self._settings)
            self._depth = depth
        return self._hierarchy if depth else None

    def _follow(self, space: Space) -> None:
        """Into another box. The levels keep their memory, unless it calls for other ones."""
        shapes, old = _coarser_shapes(space, self._settings.coarsest_spacing), self._spaces[1:]
        spaces = [space]
        if shapes == [each.grid.shape for each in old]:
            spaces += [each.resized(space.grid.size) for each in old]
            if self._depth:
                self._hierarchy.use(spaces[: self._depth + 1])
        else:
            self._depth = 0
            for shape in shapes:
                spaces.append(spaces[-1].coarsened(shape))
        self._diagonals = [_diagonal(each.grid) for each in spaces[:-1]]
        self._spaces = spaces  # last, so that Ctrl-C cannot leave half of this done


class Hierarchy:
    """The levels on two or more spaces. They carry nothing between steps."""

    def __init__(self, spaces: list[Space], settings: Multigrid) -> None:
        space, *middle, coarsest = spaces
        self._settings, self._kernels = settings, (kernels := space.kernels)
        level = self._coarsest = Level(coarsest.mesh)
        for between in reversed(middle):
            level = Level(between.mesh, level)
        self._finest = Level(space.mesh, level)
        sweeps = settings.sweeps if isinstance(settings.sweeps, tuple) else (settings.sweeps,) * 2
        self._cycle = VCycle(self._finest, *sweeps, kernels.smoother, kernels.transfers)
        # Between ranks, halving an odd count leaves a flaw at the end, where errors linger.
        halvings = pairwise(each.grid.shape[0] for each in spaces)
        flawed = any(n not in (m, 2 * m) for n, m in halvings) and space.slabs.team is not None
        self._least_rate = 0.35 if flawed else 0.1
        self.use(spaces)

    def use(self, spaces: list[Space]) -> None:
        """Those of the same shapes, in any box."""
        self._space, self._coarse_space, level = spaces[0], spaces[-1], self._finest
        self._smoothed = [_diagonal(each.grid) for each in spaces[:-1]]
        self._diagonal = self._smoothed[0]
        for space in spaces:
            level.remesh(space.mesh)
            level = level.coarser or level

    def solve(
        self, equations: Equations, work: tuple[FloatArray, FloatArray], tol: float
    ) -> tuple[list[float], bool]:
        """Improve v in place. Returns the residuals, and whether its error is below `tol`."""
        problem = equations.problem
        self._finest.configure(problem, self._settings.linearization == "newton")
        residual, slopes = self._load(equations, work, derived=True)
        if residual > _ROUGH * (1 + problem.diffusion * self._diagonal):
            # Four derivatives of a rough guess make a worse μ than no guess at all.
            for array in work:
                array.fill(0)
            residual, slopes = self._load(equations, work, derived=False)

        progress = Progress(residual, self._diagonal)
        while not progress.stalled:
            self._run_round(problem, slopes, progress, tol)
            if progress.stalled:
                break
            converged = progress.error <= tol
            self._kernels.defect.correct(equations, *work, self._finest, only_v=converged)
            if converged:
                return progress.residuals, True
            _, slopes = self._load(equations, work, derived=False)
        return progress.residuals, False

    def _load(
        self, equations: Equations, work: tuple[FloatArray, FloatArray], derived: bool
    ) -> tuple[float, tuple[float, float]]:
        squares, slopes = self._kernels.defect.load(equations, *work, self._finest, derived)
        return self._norm(squares), slopes

    def _run_round(
        self, problem: Problem, slopes: tuple[float, float], progress: Progress, tol: float
    ) -> None:
        constant = Preconditioner(self._coarse_space, problem, slopes)
        self._coarsest.set_shift(constant.shift)
        solve_coarsest = partial(self._solve_coarsest, constant.filter([ONE], np.float32))
        low, high = _RESONANCE
        resonant = any(low < problem.diffusion * size**3 < high for size in self._smoothed)
        remainder = Preconditioner(self._space, problem, slopes).rate()
        progress.start_round(max(self._least_rate, 0.3 * resonant, remainder))
        unit = progress.residuals[-1] or 1.0
        self._finest.set_unit(unit)
        self._cycle.start()
        while True:
            squares, move = self._cycle(solve_coarsest)
            progress.add(unit * self._norm(squares), move)
            if not progress.round_goes_on(tol):
                break

    def _solve_coarsest(self, inverse: Filter) -> None:
        level = self._coarsest
        dense = level.dense.reshape(self._coarse_space.shape)
        level.run(self._kernels.coarsest.eliminate)
        inverse([dense], dense)
        level.run(self._kernels.coarsest.substitute)

    def _norm(self, squares: float) -> float:
        return math.sqrt(squares / (3 * self._space.mesh.all_cells))


def _diagonal(grid: Grid) -> float:
    """The size of the Laplacian's diagonal."""
    return sum(2 / h / h for h, count in zip(grid.spacing, grid.shape, strict=True) if count > 1)


def _coarser_shapes(space: Space, coarsest_spacing: float) -> list[tuple[int, ...]]:
    """Of the levels below `space`: at least one."""
    size = space.grid.size
    shapes = [_halved(space.grid.shape, size)]
    slabs = space.slabs.coarsened(shapes[0][0])
    while max(shapes[-1]) > 1 and slabs.can_halve:
        shape = _halved(shapes[-1], size)
        axes = zip(size, shapes[-1], shape, strict=True)
        if any(length / new > max(length / old, coarsest_spacing) for length, old, new in axes):
            break
        shapes.append(shape)
        slabs = slabs.coarsened(shape[0])
    return shapes


def _halved(shape: tuple[int, ...], size: tuple[float, ...]) -> tuple[int, ...]:
    # A point smoother leaves errors rough along weakly coupled axes, so those wait their turn.
    axes = [(count, length / count) for count, length in zip(shape, size, strict=True)]
    limit = 1.45 * min((h for count, h in axes if count > 1), default=0)
    return tuple((count + 1) // 2 if h <= limit else count for count, h in axes)
