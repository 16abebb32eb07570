"""Solves the implicit problem by transforms. It converges at every step size.

On fields of zero mean the problem reads  P v + [G(v) - shift v] = source,  where
P = 1 / (diffusion λ) + stiffness + shift  is diagonal in transform space.
The bracket is the remainder, which a shift in the middle of the range of dG/dv makes least
sensitive to v.

A jump solves with the remainder held fixed. After one, the residual is known cell by cell,
free of the round-off of high derivatives, and each iteration takes one filter.
At small steps further jumps converge fast. Otherwise conjugate gradients (Polak-Ribière)
take over. Along a line the functional is a quartic, so their line search is exact.

The work is in single precision whenever its round-off is far below the tolerance. This module
makes the first jump, and `_core/descent.pyx` does the rest.
"""

from typing import Any

import numpy as np

from mpfc._checks import FloatArray
from mpfc._core.descent import DOUBLE, ROUND_OFF_SHARE, SINGLE, Descent
from mpfc._core.equations import Equations
from mpfc._space import ONE, Space
from mpfc._space.fourier import Filter
from mpfc._space.slabs import Array
from mpfc._stepping.implicit.preconditioner import Preconditioner


def solve(
    space: Space, equations: Equations, work: tuple[FloatArray, FloatArray], tol: float
) -> list[float]:
    """Improve v in place until its error is below `tol`. Returns the residuals."""
    problem = equations.problem
    descent = Descent(tol, problem.is_convex)
    slopes = (
        ()
        if space.has_stencil and problem.energy.interaction.is_one_mode
        else problem.expected_slopes
    )
    while True:
        tools = _first_jump(space, equations, work, tol * ROUND_OFF_SHARE, slopes)
        if slopes and not tools.search.slopes[1] < 1.25 * slopes[1] + 0.1:
            equations.v.fill(0)  # far steeper than expected, as after a quench: the jump is void
        elif descent.run(tools, tools.inverse):
            equations.total, equations.final_slopes = tools.search.total, tools.inverse.slopes
            return descent.residuals
        slopes = ()


class Tools:
    """A search and its filter, in the precision of the `residual`."""

    def __init__(
        self,
        space: Space,
        equations: Equations,
        inverse: Preconditioner,
        residual: Array,
        spare: FloatArray,
    ) -> None:
        self._space, self._equations, self.inverse, self._spare = space, equations, inverse, spare
        self._use(residual)

    def _use(self, residual: Array) -> None:
        self.is_double = residual.itemsize == 8
        self._filter: Filter | None = None
        kernels = self._space.kernels.in_precision(residual.dtype)
        self.search = kernels.search.Search(self._equations, residual, self.inverse.shift)

    def filter(self, source: Any, sink: Any) -> None:
        """From a residual to its correction."""
        if self._filter is None:
            self._filter = self.inverse.filter([self.inverse.flow], self.search.arrays[0].dtype)
        self._filter([source], sink)

    def ride(self, source: Any) -> None:
        """Do a source's work without a filter."""
        source.apply_to(self._space.mesh, self.search.arrays[0])

    def lend(self) -> None:
        """Give the search the arrays for conjugate gradients."""
        pool = self._space.doubles if self.is_double else self._space.singles
        self.search.lend(self._spare if self.is_double else pool.take(), pool.take(), pool.take())

    def narrow(self) -> None:
        """Carry on in single precision."""
        wide = self.search.arrays
        self._use(self._space.singles.take())
        if len(wide) > 1:
            self.search.lend(
                *self._spare.view(np.float32).reshape(2, -1), self._space.singles.take()
            )
        for index in {0, 2, 3} & set(range(len(wide))):  # the correction is spent
            self.search.arrays[index].ravel()[:] = wide[index].ravel()


def _first_jump(
    space: Space,
    equations: Equations,
    work: tuple[FloatArray, FloatArray],
    budget: float,
    expected: tuple[float, ...],
) -> Tools:
    """From the stencil's residual if round-off allows, else from each of its terms.

    With `expected` slopes, the guess needs no pass of its own.
    """
    problem, energy, (residual, spare) = equations.problem, equations.problem.energy, work
    if space.has_stencil and energy.interaction.is_one_mode:
        rounded = space.singles.take()
        size, slopes = space.kernels.defect.residual(equations, rounded, *work, False)
        inverse = Preconditioner(space, problem, slopes)
        for round_off, array in ((SINGLE, rounded), (DOUBLE, residual)):
            if inverse.allows(round_off, size, budget):
                if array is residual:
                    space.kernels.defect.residual(equations, rounded, *work, True)
                tools = Tools(space, equations, inverse, array, spare)
                inverse.filter([ONE], array.dtype)([array], tools.search.jump())
                return tools
    else:
        inverse = Preconditioner(space, problem, expected or space.kernels.defect.slopes(equations))

    size, flow = (1 + inverse.slopes[1]) ** 1.5, inverse.flow
    size *= max(1, energy.depth) * (max(1, energy.quartic**-0.5) + abs(energy.centre))
    size += problem.forcing_size
    array = space.singles.take() if inverse.allows(SINGLE, size, 2 * budget) else residual
    tools = Tools(space, equations, inverse, array, spare)
    # Solving for v - momentum psi lets psi share a transform with phi.
    search = tools.search
    terms = [(search.remainder(), -1 * flow)]
    if problem.implicit_concave or not (problem.rhs_weight or problem.extrapolation):
        terms.append((search.coasted(), -1 * flow * energy.operator))
    else:
        lagged = search.extrapolated() if problem.extrapolation else problem.phi
        terms += [
            (search.coasted(), -1 * flow * energy.split.convex),
            (lagged, flow * energy.split.concave),
        ]
    sources, numerators = zip(*terms, strict=True)
    inverse.filter(numerators, array.dtype)(sources, search.jump(whole=True))
    return tools
