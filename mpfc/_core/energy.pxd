# The energy as the kernels need it. mpfc._physics.energy defines it, and tests compare the two.
# The pointwise part of the chemical potential, for every scheme and both precisions, is
#
#     G(v) = u (u^2 + secant v^2) + linear u - 2 weight target,      u = phi + v
#
# The rest is Lap kappa, with kappa = Lap u + concave(the field that the scheme chooses).
# Literal numbers are avoided where they would turn single precision into double.
from cython cimport floating


cdef inline floating picard_slope(
    floating u, floating v, floating secant, floating linear
) noexcept nogil:
    """G / u."""
    return u * u + (secant * v * v + linear)


cdef inline floating newton_excess(floating u, floating v, floating secant) noexcept nogil:
    """dG/dv - G / u."""
    return (u + u) * (u + secant * v)


cdef inline floating rise(
    floating u, floating v, floating change, floating secant, floating linear
) noexcept nogil:
    """G(v + change) - G(v), with the relative accuracy of `change` however small it is."""
    cdef floating new_u = u + change, new_v = v + change
    return change * (
        picard_slope(new_u, new_v, secant, linear) + u * ((new_u + u) + secant * (new_v + v))
    )


cdef inline double bend(double u, double v, double secant) noexcept nogil:
    """Half of G's second derivative."""
    return 3 * u + secant * (u + 2 * v)


cdef inline double twist(double secant) noexcept nogil:
    """A sixth of its third."""
    return 1 + secant


cdef inline double linear_of(double alpha, double weight) noexcept nogil:
    return alpha + 2 * weight


cdef inline double pinning_force(double weight, double offset) noexcept nogil:
    return 2 * weight * offset


cdef inline double pinning_density(double weight, double offset) noexcept nogil:
    return weight * offset * offset


cdef inline double concave(double field) noexcept nogil:
    """The energy's concave operator is -Lap of this."""
    return 2 * field


cdef inline double density(double phi, double bent, double alpha) noexcept nogil:
    """Without pinning, for bent = Lap phi. Summed by parts, |grad phi|^2 is -phi Lap phi."""
    return phi * phi * (phi * phi / 4 + alpha / 2) + bent * (concave(phi) + bent) / 2
