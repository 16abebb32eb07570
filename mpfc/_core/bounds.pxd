cdef class Bounds:
    cdef public double[2] slopes
    cdef readonly double shift
    cdef double stiffness, least_curvature, bend
    cdef bint in_range

    cpdef double curvature(self) noexcept
    cpdef double rate(self) noexcept
    cpdef double leftover(self, double size) noexcept
    cpdef double correction(self, double residual) noexcept
    cpdef bint allows(self, double round_off, double size, double budget) noexcept
    cpdef bint still_fits(self) noexcept
    cdef double spread(self) noexcept
    cdef double best_shift(self) noexcept
