"""Bounds on the error and the convergence rate of an iteration that takes dG/dv to be constant.

mpfc._stepping.implicit.transform explains the terms. This scalar arithmetic is compiled because a
small grid's step would notice its cost, and because a bound may be infinite or NaN.
"""
from libc.math cimport isinf, sqrt

# The error bounds are proved in the mean square. This factor carries them over to the maximum norm.
cdef double SAFETY = 3


cdef class Bounds:
    """This measures how far the implicit problem is from one whose dG/dv is the constant `shift`.

    `slopes` is the range of dG/dv, which the caller keeps up to date. The `shift` is chosen from
    the first range, and then stays. `stiffness` is a lower bound on the rest of the curvature of
    the functional that the solution minimises.
    """

    def __init__(self, problem, double stiffness, slopes):
        self.slopes = slopes
        self.stiffness = stiffness
        self.least_curvature = problem.least_curvature
        self.shift = self.best_shift()
        self.second_derivative = 10 * sqrt(max(problem.energy.quartic, 1))  # a bound on d²G/dv²
        self.suits_single = 1e-25 < problem.diffusion < 1e12

    cpdef double curvature(self) noexcept:
        """Return a lower bound on the functional's curvature."""
        return max(self.stiffness + self.slopes[0], self.least_curvature)

    cpdef double rate(self) noexcept:
        """Return the most that a fixed-point step can leave of the preconditioned residual."""
        return self.spread() / (self.stiffness + self.shift)

    cpdef double error_ratio(self, double size) noexcept:
        """Return a bound on the error after a correction of this size, divided by the size.

        The bound allows for the change that the correction makes to the slopes.
        """
        return (self.spread() + self.second_derivative * size) / self.curvature()

    cpdef double error_of_residual(self, double size) noexcept:
        """Return a bound on the largest error in v, when the residual has this size."""
        return SAFETY * size / self.curvature()

    cpdef double error_after_correction(self, double size) noexcept:
        """Return a bound on the largest error in v, once a correction of this size is added."""
        return SAFETY * size * self.error_ratio(size)

    cpdef double correction_size(self, double residual_size) noexcept:
        """Return the size of the largest correction that a residual of this size asks for."""
        return residual_size / (self.stiffness + self.shift)

    cpdef bint allows(self, double round_off, double size, double budget) noexcept:
        """Return whether a `round_off` relative to `size` would cost φ no more than `budget`.

        In single precision, the numbers must also stay far from overflow and underflow.
        """
        cdef double growth = 1 + (1 + self.spread()) / self.curvature()
        cdef bint is_double = round_off < 1e-12
        cdef bint in_range = is_double or (self.suits_single and 1e-25 < size < 1e10)
        return in_range and round_off * size * growth <= budget

    cpdef bint still_fits(self) noexcept:
        """Return False once the slopes have changed so much that a new shift pays."""
        cdef double ratio = (self.stiffness + self.best_shift()) / (self.stiffness + self.shift)
        return 0.25 < ratio < 4 or isinf(self.stiffness)

    cdef double spread(self) noexcept:
        """Return the largest |dG/dv - shift|."""
        return max(self.slopes[1] - self.shift, self.shift - self.slopes[0])

    cdef double best_shift(self) noexcept:
        """Return the middle of the slopes, raised if needed to keep the preconditioner positive."""
        cdef double least = max(self.least_curvature, 1e-9) - self.stiffness
        return max((self.slopes[0] + self.slopes[1]) / 2, least)
