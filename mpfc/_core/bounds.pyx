"""How far the implicit problem is from one whose dG/dv is a constant `shift`."""
from libc.math cimport isinf, sqrt


cdef class Bounds:
    """`slopes` is the range of dG/dv, which the caller keeps up to date. `shift` stays.

    `stiffness` is a lower bound on the rest of the functional's curvature.
    """

    def __init__(self, problem, double stiffness, slopes):
        self.slopes, self.stiffness = slopes, stiffness
        self.least_curvature = problem.least_curvature
        self.shift = self.best_shift()
        self.bend = 10 * sqrt(max(problem.energy.quartic, 1))  # bounds d²G/dv²
        self.in_range = 1e-25 < problem.diffusion < 1e12

    cpdef double curvature(self) noexcept:
        """A lower bound on the functional's curvature."""
        return max(self.stiffness + self.slopes[0], self.least_curvature)

    cpdef double rate(self) noexcept:
        """The most that a jump can leave of the preconditioned residual."""
        return self.spread() / (self.stiffness + self.shift)

    cpdef double leftover(self, double size) noexcept:
        """The error after a jump of this size, over the size. The jump moves the slopes too."""
        return (self.spread() + self.bend * size) / self.curvature()

    cpdef double correction(self, double residual) noexcept:
        """The largest jump that a residual of this size asks for."""
        return residual / (self.stiffness + self.shift)

    cpdef bint allows(self, double round_off, double size, double budget) noexcept:
        """Whether round-off relative to `size` would cost φ no more than `budget`."""
        cdef double growth = 1 + (1 + self.spread()) / self.curvature()
        cdef bint in_range = round_off < 1e-12 or (self.in_range and 1e-25 < size < 1e10)
        return in_range and round_off * size * growth <= budget

    cpdef bint still_fits(self) noexcept:
        """False once the field has changed so much that a new shift pays."""
        cdef double ratio = (self.stiffness + self.best_shift()) / (self.stiffness + self.shift)
        return 0.25 < ratio < 4 or isinf(self.stiffness)

    cdef double spread(self) noexcept:
        return max(self.slopes[1] - self.shift, self.shift - self.slopes[0])

    cdef double best_shift(self) noexcept:
        cdef double least = max(self.least_curvature, 1e-9) - self.stiffness
        return max((self.slopes[0] + self.slopes[1]) / 2, least)
