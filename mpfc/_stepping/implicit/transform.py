"""Solves the implicit problem by transforms. It converges at every step size.

On fields of zero mean the problem reads  P v + [G(v) - shift v] = source,  where
P = 1 / (diffusion λ) + stiffness + shift  is diagonal in transform space.
The bracket is the remainder, which a shift in the middle of the range of dG/dv makes least
sensitive to v.

A jump solves with the remainder held fixed. After one, the residual is known cell by cell,
free of the round-off of high derivatives, and each iteration takes one transform pair.
At small steps further jumps converge fast. Otherwise conjugate gradients (Polak-Ribière)
take over. Along a line the functional is a quartic, so their line search is exact.

A transform is in single precision whenever its round-off is far below the tolerance.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mpfc._checks import Field
from mpfc._core.equations import Equations
from mpfc._space import ONE, Space
from mpfc._space.slabs import Array
from mpfc._stepping.implicit import descent
from mpfc._stepping.implicit.preconditioner import Preconditioner
from mpfc._stepping.implicit.problem import Problem

# The error bound is proved in the mean square; this carries it over to the maximum norm.
_SAFETY = 3.0
_SINGLE, _DOUBLE = 2.0**-22, 2.0**-51  # the relative round-off of a transform pair
_ROUND_OFF_SHARE = 1 / 16  # of the tolerance, for one transform; later ones add far less
_JUMPS_PAY = 0.2  # while their rate is below this


class Transforms:
    def __init__(self, space: Space) -> None:
        self._space, self._kernels = space, space.kernels

    def solve(
        self, problem: Problem, v: Field, work: tuple[Field, Field], tol: float
    ) -> list[float]:
        """Improve `v` in place until its error is below `tol`. Returns the residuals."""
        return descent.residuals(self._iterate(problem, v, work, tol), problem)

    def _iterate(
        self, problem: Problem, v: Field, work: tuple[Field, Field], tol: float
    ) -> Iterator[tuple[float, float]]:
        """Yield the size of each preconditioned residual, and the error that it implies."""
        equations = Equations(self._space.mesh, problem, v)
        residual, rounded = work[0], self._space.singles.take()
        search = self._kernels.conjugate.Search(equations, residual, rounded)
        while True:
            correction, inverse = self._start(equations, search, (*work, rounded), tol)
            last_correction, last_product, first = None, math.inf, True
            while first or inverse.still_fits():
                size = search.size(correction)
                error = _SAFETY * size * inverse.leftover(size)
                yield size, error
                if error <= tol * (1 - 4 * _ROUND_OFF_SHARE):
                    search.finish(correction)
                    yield size * inverse.rate, error
                    return
                if first or (last_correction is None and inverse.rate < _JUMPS_PAY):
                    inverse.slopes, first = search.jump(correction, inverse.shift), False
                else:
                    if last_correction is None:
                        search.lend(work[1], self._space.doubles.take())
                        last_correction = correction
                    product, overlap = search.compare(correction, last_correction)
                    cubic = search.turn(correction, max(0.0, (product - overlap) / last_product))
                    inverse.slopes = search.move(descent.distance(problem, product, *cubic))
                    last_correction, last_product = correction, product
                single = inverse.allows(_SINGLE, size, tol * _ROUND_OFF_SHARE / 4)
                correction = inverse(rounded if single else residual, inverse.flow)

    def _start(
        self, equations: Equations, search: Any, arrays: tuple[Field, Field, Array], tol: float
    ) -> tuple[Array, Preconditioner]:
        """The first jump: from the stencil's residual if round-off allows, else from spectra."""
        space, problem, budget = self._space, equations.problem, tol * _ROUND_OFF_SHARE
        residual, work, rounded = arrays
        if space.has_stencil and problem.energy.has_stencil:
            size, slopes = self._kernels.defect.residual(equations, residual, rounded, work)
            inverse = Preconditioner(space, problem, slopes)
            for round_off, array in ((_SINGLE, rounded), (_DOUBLE, residual)):
                if inverse.allows(round_off, size, budget):
                    return inverse(array), inverse
        else:
            inverse = Preconditioner(space, problem, search.slopes())

        search.write_remainder(inverse.shift)
        size, flow, energy = (1 + inverse.slopes[1]) ** 1.5, inverse.flow, problem.energy
        size *= max(1, energy.depth) * (max(1, energy.quartic**-0.5) + abs(energy.centre))
        kind = np.float32 if inverse.allows(_SINGLE, size, 2 * budget) else np.float64
        terms = [
            (residual, -1 * flow),
            (problem.phi, -1 * flow * energy.operator),
            (problem.psi, problem.momentum * ONE),
            (problem.last_change, problem.extrapolation * flow * energy.concave),
        ]
        spectra = (inverse.spectrum(a.astype(kind, copy=False), n) for a, n in terms if n)
        total = next(spectra, None)
        if total is None:
            return -equations.v, inverse
        for spectrum in spectra:
            total += spectrum
        solution = space.inverse(total)
        solution -= equations.v
        return solution, inverse
