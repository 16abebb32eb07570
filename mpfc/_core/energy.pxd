# The energy as the kernels need it. mpfc._physics.energy defines it, and tests compare the two.
# The pointwise part of the chemical potential, for every scheme and both precisions, is
#
#     G(v) = quartic u (u^2 + secant v^2) + linear u,      u = phi + v - centre
#
# and a part that does not depend on v. For the one-mode interaction the rest is Lap kappa less
# deficit f, where kappa = Lap u + concave(f) and f is the field that the scheme chooses.
# Literal numbers are avoided where they would turn single precision into double.
from cython cimport floating


cdef inline floating picard_slope(
    floating u, floating v, floating secant, floating quartic, floating linear
) noexcept nogil:
    """G / u."""
    return quartic * u * u + (quartic * secant * v * v + linear)


cdef inline floating newton_excess(
    floating u, floating v, floating secant, floating quartic
) noexcept nogil:
    """dG/dv - G / u."""
    return (quartic + quartic) * u * (u + secant * v)


cdef inline floating force_change(
    floating u, floating v, floating change, floating secant, floating quartic, floating linear
) noexcept nogil:
    """G(v + change) - G(v), with the relative accuracy of `change` however small it is."""
    cdef floating new_u = u + change, new_v = v + change
    return change * (
        picard_slope(new_u, new_v, secant, quartic, linear)
        + quartic * u * ((new_u + u) + secant * (new_v + v))
    )


cdef inline floating quadratic_coefficient(floating u, floating v, floating secant, floating quartic) noexcept nogil:
    """Half of G's second derivative."""
    return quartic * ((u + u + u) + secant * (u + v + v))


cdef inline floating cubic_coefficient(floating secant, floating quartic) noexcept nogil:
    """A sixth of its third."""
    return quartic + quartic * secant


cdef inline double linear_coefficient(double alpha, double weight) noexcept nogil:
    return alpha + 2 * weight


cdef inline double local_force(double weight, double offset) noexcept nogil:
    return 2 * weight * offset


cdef inline double local_density(double weight, double offset) noexcept nogil:
    return weight * offset * offset


cdef inline double concave(double field) noexcept nogil:
    """The energy's concave operator is -Lap of this."""
    return 2 * field


cdef inline double potential(
    double phi, double quadratic, double cubic, double quartic
) noexcept nogil:
    """P, without pinning."""
    return phi * phi * (phi * (quartic / 4 * phi + cubic / 3) + quadratic / 2)


cdef inline double stencil_density(double phi, double bent) noexcept nogil:
    """For bent = Lap phi. Summed by parts, |grad phi|^2 is -phi Lap phi."""
    return bent * (concave(phi) + bent) / 2
