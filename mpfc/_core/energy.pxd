# The energy as the kernels need it. mpfc._physics.energy defines it, and tests compare the two.
#
# The pointwise part of the chemical potential, for every scheme and both precisions, is the force
#
#     G(v) = quartic u (u^2 + secant v^2) + linear u,      u = phi + v - centre,
#
# plus a part that does not depend on v. `Problem`, in mpfc._stepping.implicit, defines v and
# secant. Unlike its u, the u of this file is measured from the centre.
#
# For the one-mode interaction the rest of the chemical potential is  Lap kappa - deficit f,  where
# kappa = Lap u + concave(f), and f is the field on which the scheme lets the concave part act.
#
# "Local" refers to `Energy.local`, the quadratic  weight (phi - target)^2  whose coefficients
# differ from cell to cell. Pinning, grips and a varying epsilon all add to it.
#
# Literal numbers are avoided where they would turn single precision into double.
from cython cimport floating


cdef inline floating picard_slope(
    floating u, floating v, floating secant, floating quartic, floating linear
) noexcept nogil:
    """Return G / u, which is the slope that Picard's linearisation gives G."""
    return quartic * u * u + (quartic * secant * v * v + linear)


cdef inline floating newton_excess(
    floating u, floating v, floating secant, floating quartic
) noexcept nogil:
    """Return dG/dv - G / u, which is what Newton's linearisation adds to Picard's slope."""
    return (quartic + quartic) * u * (u + secant * v)


cdef inline floating force_change(
    floating u, floating v, floating change, floating secant, floating quartic, floating linear
) noexcept nogil:
    """Return G(v + change) - G(v), with the relative accuracy of `change` however small it is."""
    cdef floating new_u = u + change
    cdef floating new_v = v + change
    return change * (
        picard_slope(new_u, new_v, secant, quartic, linear)
        + quartic * u * ((new_u + u) + secant * (new_v + v))
    )


cdef inline floating quadratic_coefficient(
    floating u, floating v, floating secant, floating quartic
) noexcept nogil:
    """Return the Taylor coefficient of t^2 in G(v + t)."""
    return quartic * ((u + u + u) + secant * (u + v + v))


cdef inline floating cubic_coefficient(floating secant, floating quartic) noexcept nogil:
    """Return the Taylor coefficient of t^3 in G(v + t)."""
    return quartic + quartic * secant


cdef inline double linear_coefficient(double alpha, double weight) noexcept nogil:
    """Return the number `linear` in G, for a cell whose local quadratic has this weight."""
    return alpha + 2 * weight


cdef inline double local_force(double weight, double offset) noexcept nogil:
    """Return the derivative of the local quadratic, where phi is `offset` above its target."""
    return 2 * weight * offset


cdef inline double local_density(double weight, double offset) noexcept nogil:
    """Return the local quadratic, where phi is `offset` above its target."""
    return weight * offset * offset


cdef inline double concave(double field) noexcept nogil:
    """Return the field whose -Lap is the one-mode energy's concave operator applied to `field`."""
    return 2 * field


cdef inline floating potential(
    floating phi, floating quadratic, floating cubic, floating quartic
) noexcept nogil:
    """Return the pointwise energy density P, without the local quadratic."""
    return phi * phi * (
        phi * (quartic / <floating>4 * phi + cubic / <floating>3) + quadratic / <floating>2
    )


cdef inline floating nonlinear_slope(floating phi, floating cubic, floating quartic) noexcept nogil:
    """Return the derivative of the cubic and quartic terms of P."""
    return phi * phi * (quartic * phi + cubic)


cdef inline floating nonlinear_curvature(
    floating phi, floating cubic, floating quartic
) noexcept nogil:
    """Return the second derivative of the cubic and quartic terms of P."""
    return phi * (<floating>3 * quartic * phi + <floating>2 * cubic)


cdef inline double stencil_density(double phi, double laplacian) noexcept nogil:
    """Return the one-mode energy density's derivative terms, given phi and its Laplacian.

    The term |grad phi|^2 has been summed by parts, into -phi Lap phi.
    """
    return laplacian * (concave(phi) + laplacian) / 2
