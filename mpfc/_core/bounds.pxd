cdef class Bounds:
    cdef public double[2] slopes
    cdef readonly double shift
    cdef double stiffness, least_curvature, second_derivative
    cdef bint suits_single

    cpdef double curvature(self) noexcept
    cpdef double rate(self) noexcept
    cpdef double error_ratio(self, double size) noexcept
    cpdef double error_of_residual(self, double size) noexcept
    cpdef double error_after_correction(self, double size) noexcept
    cpdef double correction_size(self, double residual_size) noexcept
    cpdef bint allows(self, double round_off, double size, double budget) noexcept
    cpdef bint still_fits(self) noexcept
    cdef double spread(self) noexcept
    cdef double best_shift(self) noexcept
