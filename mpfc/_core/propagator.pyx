"""The pass over the modes in an exponential step: it carries each mode of one field forward.

mpfc._stepping.schemes.exponential.rule derives the formula and its weights. In its notation, a mode
with the amplitude v and the rate w has

    flow = mobility λ,        linear = L + shift,        N = (the mode of P') - shift v,

    force = source + rate_weight w - flow (mu_weight μ + Σ past_weights[j] (past[j] - N)),

    Z = force / (denominator + flow linear),

and then gains Re Z, while its rate becomes Re(rate_factor Z). The weights, the source and Z are
complex. `mpfc._space.passes` says what a column, a plane and a lane are.
"""
from libc.stdlib cimport calloc, free
from libc.string cimport memset
from precision cimport LANES, RealOut, magnitude, real

from mpfc._core.mesh cimport checked_address
from mpfc._core.mode cimport PAST, Column, Complex, Mode, Rule, is_wave, mode_at, times
from mpfc._core.mode_noise cimport Noise, add_noise, add_noise_with_inertia
from mpfc._core.row_kernel cimport ColumnCallback, ColumnKernel

cdef real ZEROS[LANES]  # stands for every plane of a missing table


cdef struct Layout:
    Py_ssize_t columns, planes, stride
    const real* along  # [plane]: the eigenvalue's part from the first axis
    const real* across  # [column, lane]: its part from the other axes
    const real* is_used  # [column, lane]: 1, or 0 for a lane that holds no mode


cdef struct Sums:
    double quadratic_change, quadratic_size  # the change in Σ L v², and Σ |L| v²
    double rate_norm_change, rate_norm  # the change in Σ w² / λ, and its new value
    double source_work  # Σ |source| |change in v| / flow, which is well above the source's work


cdef struct Job:
    Rule rule
    Layout layout
    const real* table  # [column, plane, lane], or NULL
    # These are spectra. Those of the rate are NULL without inertia.
    const real* amplitudes
    const real* rates
    const real* past[PAST]
    real* new_amplitudes
    real* new_rates
    real* remainders  # for N
    const real* source[2]  # its real and its imaginary part, or NULL
    Noise noise
    Sums* sums  # [column]


cdef class Modes:
    """The eigenvalues `along[plane] + across[column, lane]`, in spectra with this `stride`."""

    cdef Layout layout
    cdef object arrays

    def __init__(
        self, const real[::1] along, const real[:, ::1] across, const real[:, ::1] is_used, stride
    ):
        if across.shape[1] != LANES or len(is_used) != len(across) or stride < len(along):
            raise ValueError(f"expected columns of {LANES} lanes and at least {len(along)} planes")
        self.layout = Layout(
            len(across), len(along), stride, &along[0], &across[0, 0], &is_used[0, 0]
        )
        self.arrays = (along, across, is_used)


cdef class Propagation(ColumnKernel):
    """One step of one field. The kernel gets the modes of P', and leaves the new amplitudes.

    `old` holds the spectra of the amplitudes and of the rates, and `new` has room for these two
    and for N. The rates are None without inertia. `past` has the earlier spectra of N. The
    `linear` is given by three coefficients of the powers of λ, plus any `table` of the modes.
    """

    cdef Job job
    cdef list owners

    def __cinit__(self, Modes modes not None, rule, linear, table, real shift, old, past, new):
        cdef Job* job = &self.job
        job.layout = modes.layout
        self.callback = ColumnCallback(propagate_column, job)
        self.columns = job.layout.columns
        self.layout = (sizeof(real), job.layout.planes, LANES)
        self.owners = [modes, table]

        job.rule.denominator = complex_of(rule.denominator)
        job.rule.rate_factor = complex_of(rule.rate_factor)
        job.rule.rate_weight = complex_of(rule.rate_weight)
        job.rule.mu_weight = complex_of(rule.mu_weight)
        job.rule.limit = 1e8 if sizeof(real) == sizeof(float) else 1e60
        job.rule.mobility = min(<double>rule.mobility, <double>job.rule.limit * job.rule.limit)
        job.rule.shift = shift
        job.rule.linear = linear
        if table is not None:
            job.table = <real*>checked_address(
                table, self.columns * job.layout.planes * LANES, sizeof(real)
            )

        job.amplitudes = self.address(old[0])
        job.rates = self.address(old[1])
        job.new_amplitudes = self.address(new[0])
        job.new_rates = self.address(new[1])
        job.remainders = self.address(new[2])
        # A missing past value gets the weight 0, and an array that has to be read anyway.
        past_weights = rule.past_weights
        for j in range(PAST):
            job.past[j] = self.address(past[j]) if j < len(past_weights) else job.amplitudes
            job.rule.past_weights[j] = complex_of(past_weights[j] if j < len(past_weights) else 0)

        job.sums = <Sums*>calloc(self.columns + 1, sizeof(Sums))
        if job.sums == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.job.sums)

    cdef real* address(self, spectrum) except? NULL:
        """Return the address of a spectrum, which is kept alive, or NULL for None."""
        if spectrum is None:
            return NULL
        self.owners.append(spectrum)
        cdef Py_ssize_t size = self.columns * self.job.layout.stride * LANES
        return <real*>checked_address(spectrum, size, sizeof(real))

    def add_source(self, real_part, imaginary_part):
        """Add a source with these spectra to the force."""
        self.job.source[0] = self.address(real_part)
        self.job.source[1] = self.address(imaginary_part)

    def add_noise(self, rule, white, real variance, real cutoff):
        """Add thermal noise, made from one spectrum of `white` noise, or two under inertia.

        The `sums` then mean nothing.
        """
        cdef Noise* noise = &self.job.noise
        noise.white[0] = self.address(white[0])
        noise.variance = variance
        noise.cutoff = cutoff
        noise.dt = rule.dt
        if self.job.rates != NULL:
            noise.white[1] = self.address(white[1])
            noise.inverse_inertia = 1 / rule.inertia

    def sums(self):
        """Return the `Sums` over this rank's modes, as a tuple. No thread count changes them."""
        cdef Sums x = Sums(0, 0, 0, 0, 0)
        cdef Py_ssize_t column
        for column in range(self.columns):
            add_to(&x, self.job.sums[column])
        return x.quadratic_change, x.quadratic_size, x.rate_norm_change, x.rate_norm, x.source_work


cdef inline void add_to(Sums* x, Sums other) noexcept nogil:
    x.quadratic_change += other.quadratic_change
    x.quadratic_size += other.quadratic_size
    x.rate_norm_change += other.rate_norm_change
    x.rate_norm += other.rate_norm
    x.source_work += other.source_work


cdef inline Complex complex_of(number):
    return Complex(number.real, number.imag)


cdef void propagate_column(void* context, Py_ssize_t index, void* modes) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef Py_ssize_t start = index * job.layout.stride * LANES
    cdef Column column
    cdef int k
    column.planes = job.layout.planes
    column.along = job.layout.along
    for k in range(LANES):
        column.across[k] = job.layout.across[index * LANES + k]
        column.is_used[k] = job.layout.is_used[index * LANES + k]
    if job.table == NULL:
        column.table = ZEROS
        column.table_pitch = 0
    else:
        column.table = job.table + index * column.planes * LANES
        column.table_pitch = LANES

    cdef real* v = job.new_amplitudes + start
    cdef real* w = NULL if job.rates == NULL else job.new_rates + start
    cdef real* remainders = job.remainders + start
    cdef real* out = <real*>modes
    # With constants as the last two arguments, the compiler makes a loop for each case.
    if job.source[0] == NULL and w == NULL:
        job.sums[index] = propagate(job, column, start, out, v, w, remainders, False, False)
    elif job.source[0] == NULL:
        job.sums[index] = propagate(job, column, start, out, v, w, remainders, True, False)
    elif w == NULL:
        job.sums[index] = propagate(job, column, start, out, v, w, remainders, False, True)
    else:
        job.sums[index] = propagate(job, column, start, out, v, w, remainders, True, True)

    if job.noise.white[0] != NULL and w == NULL:
        add_noise(job.rule, job.noise, column, start, out, v)
    elif job.noise.white[0] != NULL:
        add_noise_with_inertia(job.rule, job.noise, column, start, out, v, w)


cdef struct LaneSums:
    double quadratic_change[LANES]
    double rate_norm_change[LANES]
    real quadratic_size[LANES]
    real rate_norm[LANES]
    real source_work[LANES]


cdef inline Sums propagate(
    const Job* job, Column column, Py_ssize_t start,
    RealOut modes, RealOut new_amplitudes, RealOut new_rates, RealOut remainders,
    bint has_inertia, bint has_source,
) noexcept nogil:
    """Apply the formula at the top of this file to one column, and return its sums."""
    cdef Rule rule = job.rule
    cdef const real* amplitudes = job.amplitudes + start
    cdef const real* rates = job.rates + start
    cdef const real* source_re = job.source[0] + start
    cdef const real* source_im = job.source[1] + start
    cdef const real* past[PAST]
    cdef LaneSums lanes
    cdef Mode x
    cdef Complex force, z
    cdef real v, w, new_v, new_w, remainder, mu, difference, unshifted, inverse_eigenvalue
    cdef Py_ssize_t i, k, n
    cdef int j
    for j in range(PAST):
        past[j] = job.past[j] + start
    memset(&lanes, 0, sizeof(lanes))

    for i in range(column.planes):
        for k in range(LANES):
            n = i * LANES + k
            x = mode_at(&rule, &column, i, k)
            v = amplitudes[n]
            remainder = modes[n] - rule.shift * v
            mu = x.linear * v + remainder

            # Add up the force, and find Z.
            force = Complex(rule.mu_weight.re * mu, rule.mu_weight.im * mu)
            for j in range(PAST):
                difference = past[j][n] - remainder
                force.re += rule.past_weights[j].re * difference
                force.im += rule.past_weights[j].im * difference
            force = Complex(-x.flow * force.re, -x.flow * force.im)
            if has_inertia:
                w = rates[n]
                force.re += rule.rate_weight.re * w
                force.im += rule.rate_weight.im * w
            if has_source:
                force.re += source_re[n]
                force.im += source_im[n]
            z = times(force, x.gain)

            # Store the results, and add up what they do to the energy.
            v *= is_wave(x)
            new_v = v + z.re
            modes[n] = new_v
            new_amplitudes[n] = new_v
            remainders[n] = remainder
            unshifted = x.linear - rule.shift
            lanes.quadratic_change[k] += unshifted * (new_v - v) * (new_v + v)
            lanes.quadratic_size[k] += magnitude(unshifted) * v * v
            if has_inertia:
                new_w = times(rule.rate_factor, z).re
                new_rates[n] = new_w
                inverse_eigenvalue = is_wave(x) / max(x.eigenvalue, <real>1e-30)
                lanes.rate_norm_change[k] += (new_w - w) * (new_w + w) * inverse_eigenvalue
                lanes.rate_norm[k] += new_w * new_w * inverse_eigenvalue
            if has_source:
                lanes.source_work[k] += (
                    (magnitude(source_re[n]) + magnitude(source_im[n]))
                    * magnitude(z.re) / max(x.flow, <real>1e-30)
                )

    cdef Sums sums = Sums(0, 0, 0, 0, 0)
    for k in range(LANES):
        add_to(&sums, Sums(
            lanes.quadratic_change[k], lanes.quadratic_size[k],
            lanes.rate_norm_change[k], lanes.rate_norm[k], lanes.source_work[k],
        ))
    return sums
