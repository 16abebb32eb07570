"""The solver that works by transforms. It converges at every step size.

On fields of zero mean the implicit problem reads

    A v + [G(v) - shift v] = b,      A = 1 / (diffusion λ) + stiffness + shift,

where b holds all the known terms, and `Problem` defines G. The preconditioner A is diagonal in
transform space. The bracket is called the remainder. The shift lies in the middle of the range of
dG/dv, which makes the remainder least sensitive to v.

1. A fixed-point step solves for v with the remainder held fixed. After the first such step the
   residual is simply the change in the remainder. So it is known cell by cell, free of the
   round-off of high derivatives, and each later iteration takes one filter.
2. At small time steps, further fixed-point steps converge fast.
3. Otherwise conjugate gradients take over. `conjugate_gradients.py` has their recurrences.

If dG/dv moves far from the shift, all this starts again with a new shift. The solution v is always
in double precision. Its corrections are in single whenever that round-off is far below the
tolerance.

In this module, a step is one iteration unless it is called a time step. A size is the largest
absolute value in any cell. The sources of a filter are its inputs: arrays, or row kernels that work
out one row of an input at a time.
"""

from typing import TYPE_CHECKING

import numpy as np

from mpfc._checks import FloatArray
from mpfc._core.equations import Equations
from mpfc._core.reductions import FixedPointStep
from mpfc._core.round_off import DOUBLE, ROUND_OFF_SHARE, SINGLE
from mpfc._space import ONE, Space
from mpfc._space.fourier import Source
from mpfc._space.slabs import Array
from mpfc._stepping.implicit.conjugate_gradients import (
    ConjugateGradients,
    Workspace,
    exact_line_search,
)
from mpfc._stepping.implicit.monitor import Monitor
from mpfc._stepping.implicit.preconditioner import Preconditioner
from mpfc._stepping.implicit.problem import Problem, Solution

if TYPE_CHECKING:  # Only the builds of this module exist at run time.
    from mpfc._core.search import FixedPointPasses

# Fixed-point steps are cheaper than conjugate gradients while they leave less than this share.
_SLOWEST_FIXED_POINT_RATE = 0.35


def solve(
    space: Space, equations: Equations, work: tuple[FloatArray, FloatArray], tol: float
) -> Solution:
    """Improve `equations.v` in place until its error is below `tol`, and return the solution.

    The two `work` arrays are overwritten.
    """
    return _TransformSolver(space, equations, work, tol).solve()


class _TransformSolver:
    """The solution of one problem. Each attempt begins by setting these two attributes."""

    _preconditioner: Preconditioner
    _residual: Array  # in the precision in which the iteration is now working

    def __init__(
        self, space: Space, equations: Equations, work: tuple[FloatArray, FloatArray], tol: float
    ) -> None:
        self._space = space
        self._equations = equations
        self._problem: Problem = equations.problem
        self._double_residual, self._spare = work
        self._monitor = Monitor(self._problem.is_convex)
        # A quarter of the tolerance is set aside for round-off, and the iteration's own error may
        # take the rest. Of that quarter, the first filter may use up to half, and each later filter
        # a sixteenth, since their errors fall as the corrections do.
        self._first_filter_budget = tol * ROUND_OFF_SHARE
        self._round_off_budget = 4 * ROUND_OFF_SHARE * tol
        self._error_budget = tol - self._round_off_budget

    def solve(self) -> Solution:
        """Make attempts until one converges, each from the v that the last one left."""
        v = self._equations.v
        has_stencil = self._space.has_stencil and self._problem.energy.interaction.is_one_mode
        expected_slopes = None if has_stencil else self._problem.expected_slopes
        while True:
            if has_stencil:
                step = self._first_step_by_stencil()
            else:
                # With the slopes of the last time step, the guess needs no pass of its own.
                slopes = expected_slopes or self._space.kernels.defect.slopes(self._equations)
                self._preconditioner = Preconditioner(self._space, self._problem, slopes)
                step = self._first_step_without_stencil()

            if expected_slopes and _is_far_steeper(step.slopes, expected_slopes):
                v.fill(0)  # The shift was wrong, as after a quench, so this iterate is discarded.
            else:
                v_total = self._fixed_point_iteration(step)
                if v_total is not None:
                    residuals = tuple(self._monitor.residuals)
                    slopes = self._preconditioner.slopes
                    return Solution(v, "transform", residuals, False, v_total, slopes)
            expected_slopes = None

    def _fixed_point_iteration(self, step: FixedPointStep) -> float | None:
        """Go on from the first step. Return the solution's sum, or None to ask for a new start."""
        preconditioner = self._preconditioner
        while True:
            preconditioner.slopes = step.slopes
            error = preconditioner.error_of_residual(step.residual_size)
            next_size = preconditioner.correction_size(step.residual_size)
            self._monitor.record(step.correction_size, error)
            if error <= self._error_budget:
                self._monitor.residuals.append(next_size)
                return step.v_total
            if not preconditioner.still_fits():
                return None

            if self._should_cast(next_size):
                single = self._space.singles.take()
                single[...] = self._residual
                self._residual = single
            if preconditioner.rate() >= _SLOWEST_FIXED_POINT_RATE:
                return self._conjugate_gradients(next_size)
            inverse = preconditioner.inverse(self._residual.dtype)
            step = self._fixed_point_passes().step(inverse, [self._residual])

    def _conjugate_gradients(self, first_size: float) -> float | None:
        """Go on from the residual. Return the solution's sum, or None to ask for a new start."""
        preconditioner = self._preconditioner
        search = ConjugateGradients(
            self._space,
            self._equations,
            preconditioner.shift,
            preconditioner.inverse(self._residual.dtype),
            self._allocate_workspace(),
            first_size,
        )
        direction_size = 0.0  # a bound
        path_in_single = 0.0  # a bound on how far v has moved in single precision
        while preconditioner.still_fits():
            size = search.correction.max_norm
            error = preconditioner.error_after_correction(size)
            self._monitor.record(size, error)
            if error <= self._error_budget:
                self._monitor.residuals.append(size * preconditioner.rate())
                v_total = search.add_correction()
                # After a long way, the residual's round-off calls for a check by a fresh one.
                budget = self._round_off_budget
                if path_in_single and not preconditioner.allows(SINGLE, path_in_single, budget):
                    return None
                return v_total

            distance = exact_line_search(search.new_direction(), self._problem.is_convex)
            direction_size = size + search.beta * direction_size
            if not self._is_double():
                path_in_single += abs(distance) * direction_size

            if self._should_cast(size):
                single = self._allocate_workspace_for_cast()
                self._residual = single.residual
                inverse = preconditioner.inverse(single.residual.dtype)
                preconditioner.slopes = search.move_and_cast(distance, single, inverse)
            else:
                preconditioner.slopes = search.move(distance)
        return None

    def _first_step_by_stencil(self) -> FixedPointStep:
        """Take the first step from the residual that the stencil gives, if round-off allows.

        The residual's four derivatives can magnify the round-off too much. In that case each term
        of the problem is filtered instead.
        """
        equations = self._equations
        find_residual = self._space.kernels.defect.residual
        single = self._space.singles.take()
        double = self._double_residual
        size, slopes = find_residual(equations, single, double, self._spare, double_too=False)
        preconditioner = Preconditioner(self._space, self._problem, slopes)
        self._preconditioner = preconditioner

        if preconditioner.allows(SINGLE, size, self._first_filter_budget):
            self._residual = single
        elif preconditioner.allows(DOUBLE, size, self._first_filter_budget):
            find_residual(equations, single, double, self._spare, double_too=True)
            self._residual = double
        else:
            return self._first_step_without_stencil()
        # The stencil gives the residual of the `Problem` as it stands, which is diffusion λ times
        # the residual of A v + ... = b. So the filter divides by diffusion λ A, and not by A.
        inverse = preconditioner.filter([ONE], self._residual.dtype)
        return self._fixed_point_passes().step(inverse, [self._residual])

    def _first_step_without_stencil(self) -> FixedPointStep:
        """Take the first step by filtering each term of the problem with its own symbol."""
        problem = self._problem
        energy = problem.energy
        preconditioner = self._preconditioner
        size = _size_of_terms(problem, preconditioner.slopes[1])
        if preconditioner.allows(SINGLE, size, 2 * self._first_filter_budget):
            self._residual = self._space.singles.take()
        else:
            self._residual = self._double_residual

        # Solving for v - rhs_weight rhs lets the right-hand side share a transform with phi.
        passes = self._fixed_point_passes()
        sources: list[Source] = [passes.remainder(), passes.phi_plus_rhs()]
        minus_diffusion = -1 * preconditioner.diffusion_symbol
        if problem.implicit_concave or not (problem.rhs_weight or problem.extrapolation):
            # L₊ and L₋ act on the same field, so they can share a transform too.
            numerators = [minus_diffusion, minus_diffusion * energy.operator]
        else:
            sources.append(passes.extrapolated_phi() if problem.extrapolation else problem.phi)
            numerators = [
                minus_diffusion,
                minus_diffusion * energy.split.convex,
                preconditioner.diffusion_symbol * energy.split.concave,
            ]
        apply_filter = preconditioner.filter(numerators, self._residual.dtype)
        return passes.step(apply_filter, sources, is_correction=False)

    def _fixed_point_passes(self) -> "FixedPointPasses":
        kernels = self._space.kernels.in_precision(self._residual.dtype).search
        shift = self._preconditioner.shift
        passes: FixedPointPasses = kernels.FixedPointPasses(self._equations, shift, self._residual)
        return passes

    def _is_double(self) -> bool:
        return self._residual is self._double_residual

    def _should_cast(self, size: float) -> bool:
        """Return whether corrections of this size can now go from double to single precision."""
        budget = self._round_off_budget / 16  # Many filters may follow, and each adds round-off.
        return self._is_double() and self._preconditioner.allows(SINGLE, size, budget)

    def _allocate_workspace(self) -> Workspace:
        """Return the residual with three more arrays of its precision."""
        if self._is_double():
            doubles = self._space.doubles
            return Workspace(self._residual, self._spare, doubles.take(), doubles.take())
        singles = self._space.singles
        return Workspace(self._residual, singles.take(), singles.take(), singles.take())

    def _allocate_workspace_for_cast(self) -> Workspace:
        """Return single-precision arrays, of which two fill the memory of the old correction."""
        singles = self._space.singles
        correction, direction = self._spare.view(np.float32).reshape(2, *self._space.shape)
        return Workspace(singles.take(), correction, direction, singles.take())


def _is_far_steeper(slopes: tuple[float, float], expected: tuple[float, float]) -> bool:
    """Return whether the greatest dG/dv is NaN, or has grown more than a usual time step allows."""
    return not slopes[1] < 1.25 * expected[1] + 0.1


def _size_of_terms(problem: Problem, steepest_slope: float) -> float:
    """Return the rough size of the problem's largest term, which sets the first round-off."""
    energy = problem.energy
    # G is cubic in φ and its slope is quadratic, so G grows as the slope to the power 3/2.
    size: float = (1 + steepest_slope) ** 1.5
    # That is for the default energy. A deeper one, or a larger scale of φ, has larger terms.
    size *= max(1, energy.depth) * (max(1, energy.quartic**-0.5) + abs(energy.centre))
    return size + problem.forcing_size
