# The pointwise part of the chemical potential, for every scheme and both precisions:
#
#     G(v) = u (u^2 + secant v^2) + linear u,      u = phi + v
#
# Literal numbers are avoided, since they would turn single precision into double.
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
