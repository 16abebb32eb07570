"""Solves the implicit problem by transforms. It converges at every step size.

On fields of zero mean the problem reads  P v + [G(v) - shift v] = source,  where
P = (-diffusion Δ)⁻¹ + Δ² + backward Δ + stabiliser + shift  is diagonal in transform space.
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
from mpfc._implicit import descent
from mpfc._implicit.preconditioner import Preconditioner
from mpfc._implicit.problem import Problem
from mpfc._laplacian import Laplacian
from mpfc._pool import Pool
from mpfc._slabs import Array

# The error bound is proved in the mean square; this carries it over to the maximum norm.
_SAFETY = 3.0
_SINGLE, _DOUBLE = 2.0**-22, 2.0**-51  # the relative round-off of a transform pair
_ROUND_OFF_SHARE = 1 / 16  # of the tolerance, for one transform; later ones add far less
_JUMPS_PAY = 0.2  # while their rate is below this


class Transforms:
    """Holds work space only."""

    def __init__(self, laplacian: Laplacian) -> None:
        self._laplacian, self._kernels = laplacian, laplacian.kernels
        self._pool, self._single_pool = Pool(laplacian.shape), Pool(laplacian.shape, "float32")

    def solve(
        self, problem: Problem, v: Field, work: tuple[Field, Field], tol: float
    ) -> list[float]:
        """Improve `v` in place until its error is below `tol`. Returns the residuals."""
        return descent.residuals(self._iterate(problem, v, work, tol), problem)

    def _iterate(
        self, problem: Problem, v: Field, work: tuple[Field, Field], tol: float
    ) -> Iterator[tuple[float, float]]:
        """Yield the size of each preconditioned residual, and the error that it implies."""
        equations = Equations(self._laplacian.mesh, problem, v)
        residual, rounded = work[0], self._single_pool.take()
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
                        search.lend(work[1], self._pool.take())
                        last_correction = correction
                    product, overlap = search.compare(correction, last_correction)
                    cubic = search.turn(correction, max(0.0, (product - overlap) / last_product))
                    inverse.slopes = search.move(descent.distance(problem, product, *cubic))
                    last_correction, last_product = correction, product
                single = inverse.allows(_SINGLE, size, tol * _ROUND_OFF_SHARE / 4)
                correction = inverse(rounded if single else residual, (0, problem.diffusion))

    def _start(
        self, equations: Equations, search: Any, arrays: tuple[Field, Field, Array], tol: float
    ) -> tuple[Array, Preconditioner]:
        """The first jump: from the stencil's residual if round-off allows, else from spectra."""
        laplacian, problem, budget = self._laplacian, equations.problem, tol * _ROUND_OFF_SHARE
        residual, work, rounded = arrays
        if laplacian.has_stencil:
            size, slopes = self._kernels.defect.residual(equations, residual, rounded, work)
            inverse = Preconditioner(laplacian, problem, slopes)
            for round_off, array in ((_SINGLE, rounded), (_DOUBLE, residual)):
                if inverse.allows(round_off, size, budget):
                    return inverse(array, (1,)), inverse
        else:
            inverse = Preconditioner(laplacian, problem, search.slopes())

        search.write_remainder(inverse.shift)
        size, c = (1 + inverse.slopes[1]) ** 1.5, problem.diffusion
        kind = np.float32 if inverse.allows(_SINGLE, size, 2 * budget) else np.float64
        terms = [
            (residual, (0, -c)),
            (problem.phi, (0, 0, 2 * c, -c)),
            (problem.psi, (problem.momentum,)),
            (problem.last_change, (0, 0, problem.extrapolation * c)),
        ]
        spectra = (inverse.spectrum(a.astype(kind, copy=False), n) for a, n in terms if any(n))
        total = next(spectra, None)
        if total is None:
            return -equations.v, inverse
        for spectrum in spectra:
            total += spectrum
        solution = laplacian.inverse(total)
        solution -= equations.v
        return solution, inverse
