# The coefficients of one mode in an exponential step. propagator.pyx has the formula.
from precision cimport LANES, real

cdef enum:
    PAST = 3  # the most earlier values of N that a step uses


cdef struct Complex:
    real re, im


cdef struct Rule:
    Complex denominator, rate_factor, rate_weight, mu_weight
    Complex past_weights[PAST]
    real mobility, shift
    real limit  # on `flow` and `linear`, so that their product's square does not overflow
    real linear[3]  # a quadratic in the eigenvalue, to which the table of the modes is added


cdef inline Complex times(Complex a, Complex b) noexcept nogil:
    return Complex(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


cdef struct Column:
    # This says where the eigenvalues of one column are.
    const real* along
    real across[LANES]
    real is_used[LANES]
    const real* table
    Py_ssize_t planes, table_pitch


cdef struct Mode:
    real eigenvalue  # 0 for the mean, and in a lane that holds no mode
    real flow, linear
    Complex gain  # 1 / (denominator + flow linear), or 0 where the eigenvalue is


cdef inline Mode mode_at(
    const Rule* rule, const Column* column, Py_ssize_t i, Py_ssize_t k
) noexcept nogil:
    """Return the coefficients of the mode in plane i and lane k of a column."""
    cdef Mode x
    cdef real tabulated = column.table[i * column.table_pitch + k]
    x.eigenvalue = (column.along[i] + column.across[k]) * column.is_used[k]
    x.flow = min(rule.mobility * x.eigenvalue, rule.limit)
    cdef real slope = rule.linear[1] + rule.linear[2] * x.eigenvalue
    x.linear = min(slope * x.eigenvalue + (rule.linear[0] + tabulated), rule.limit)
    cdef real re = rule.denominator.re + x.flow * x.linear
    cdef real scale = is_wave(x) / (re * re + rule.denominator.im * rule.denominator.im)
    x.gain = Complex(re * scale, -rule.denominator.im * scale)
    return x


cdef inline real is_wave(Mode x) noexcept nogil:
    """Return 1 for a mode that moves, and 0 for the mean and for a lane without a mode."""
    return <real>1 if x.eigenvalue > <real>0 else <real>0
