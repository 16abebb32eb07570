# The thermal noise of an exponential step, in the notation of propagator.pyx.
#
# A step maps a mode's (v, dt w) linearly, by a matrix R. In equilibrium the two are independent,
# with the variances T / (linear ΔV) and T flow / (inertia ΔV). Call their covariance matrix C.
# Noise with the covariance C - R C Rᵀ then keeps the mode at the temperature T, for any step. The
# functions below have that matrix in a form which does not divide by `linear`.
from precision cimport LANES, RealOut, real, square_root

from mpfc._core.mode cimport Column, Complex, Mode, Rule, mode_at, times


cdef struct Noise:
    const real* white[2]  # spectra of white noise, or NULL; the second is for inertia
    real variance  # T / ΔV, for cells of volume ΔV
    real cutoff  # the greatest eigenvalue that gets noise
    real inverse_inertia, dt  # the rule's own


cdef inline real noise_strength(Noise noise, Mode x) noexcept nogil:
    """Return the factor T flow / ΔV that all the entries have, or 0 beyond the cutoff."""
    return x.flow * (noise.variance if x.eigenvalue <= noise.cutoff else <real>0)


cdef inline void add_noise(
    Rule rule, Noise noise, Column column, Py_ssize_t start, RealOut modes, RealOut amplitudes
) noexcept nogil:
    """Add the noise of one column, without inertia."""
    cdef const real* white = noise.white[0] + start
    cdef Mode x
    cdef real response, variance
    cdef Py_ssize_t i, k, n
    for i in range(column.planes):
        for k in range(LANES):
            n = i * LANES + k
            x = mode_at(&rule, &column, i, k)
            response = times(rule.mu_weight, x.gain).re
            variance = response * (<real>2 - x.flow * x.linear * response)
            modes[n] += square_root(noise_strength(noise, x) * max(variance, <real>0)) * white[n]
            amplitudes[n] = modes[n]


cdef inline void add_noise_with_inertia(
    Rule rule, Noise noise, Column column, Py_ssize_t start,
    RealOut modes, RealOut amplitudes, RealOut rates,
) noexcept nogil:
    """Add the noise of one column, through the Cholesky factor of its covariance."""
    cdef const real* first_white = noise.white[0] + start
    cdef const real* second_white = noise.white[1] + start
    cdef real dt = noise.dt
    cdef real inverse_dt = <real>1 / dt
    cdef real inverse_inertia = noise.inverse_inertia
    cdef Mode x
    cdef Complex z
    cdef real spring, size, v_by_force, w_by_force, v_by_w, w_by_w, vv, vw, ww
    cdef real of_rate, shared, own, most
    cdef Py_ssize_t i, k, n
    for i in range(column.planes):
        for k in range(LANES):
            n = i * LANES + k
            x = mode_at(&rule, &column, i, k)
            spring = x.flow * x.linear

            # These are the responses of v and of dt w, to a unit force and to a unit dt w.
            z = times(rule.mu_weight, x.gain)
            v_by_force = z.re
            w_by_force = dt * times(rule.rate_factor, z).re
            z = times(rule.rate_weight, x.gain)
            v_by_w = z.re * inverse_dt
            w_by_w = times(rule.rate_factor, z).re

            vv = v_by_force * (<real>2 - spring * v_by_force) - v_by_w * v_by_w * inverse_inertia
            vw = (<real>1 - spring * v_by_force) * w_by_force - v_by_w * w_by_w * inverse_inertia
            ww = (<real>1 - w_by_w * w_by_w) * inverse_inertia - spring * w_by_force * w_by_force

            # Round-off, or a mode that grows, may leave the matrix indefinite, hence the limits.
            of_rate = square_root(max(ww, <real>1e-30))
            most = square_root(max(vv, <real>0))
            shared = min(max(vw / of_rate, -most), most)
            own = square_root(max(vv - shared * shared, <real>0))

            size = square_root(noise_strength(noise, x))
            modes[n] += size * (shared * first_white[n] + own * second_white[n])
            amplitudes[n] = modes[n]
            rates[n] += size * of_rate * inverse_dt * first_white[n]
