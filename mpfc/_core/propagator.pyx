"""The pass over the modes in an exponential step: it carries each mode of one field forward.

mpfc._stepping.schemes.exponential.rule derives the formula and its weights. In its notation, a mode
with the amplitude v and the rate w has

    flow = mobility λ,        stiffness = L + shift,        N = (the mode of P') - shift v,

    force = source + of_rate w - flow (of_mu μ + Σ of_past[j] (past[j] - N)),

    Z = force / (pole + flow stiffness),

and then gains Re Z, while its rate becomes Re(root Z). The weights, the source and Z are complex.
"""
from libc.stdlib cimport calloc, free
from libc.string cimport memset
from precision cimport LANES, RealOut, magnitude, real, square_root

from mpfc._core.mesh cimport checked_address
from mpfc._core.row_kernel cimport ColumnCallback, ColumnKernel

cdef enum:
    PAST = 3  # the most earlier values of N that a step uses


cdef real ZEROS[LANES]  # stands for every plane of a missing table


cdef struct Complex:
    real re, im


cdef struct Rule:
    Complex pole, root, of_rate, of_mu
    Complex of_past[PAST]
    real mobility, shift
    real limit  # on the flow and the stiffness, so that their product's square does not overflow
    real stiffness[3]  # a quadratic in the eigenvalue, to which the table of the modes is added


cdef struct Layout:
    Py_ssize_t columns, planes, stride
    const real* along  # [plane]: the eigenvalue's part from the first axis
    const real* across  # [column, lane]: its part from the other axes
    const real* is_used  # [column, lane]: 1, or 0 for a lane that holds no mode


cdef struct Sums:
    double quadratic_change, quadratic_size  # the change in Σ L v², and Σ |L| v²
    double rate_norm_change, rate_norm  # the change in Σ w² / λ, and its new value
    double source_work  # Σ |source| |change in v| / flow, which is well above the source's work


cdef struct Noise:
    const real* white[2]  # spectra of white noise, or NULL; the second is for inertia
    real variance  # T / ΔV, for cells of volume ΔV
    real cutoff  # the greatest eigenvalue that gets noise
    real inverse_inertia, dt  # the rule's own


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
    `stiffness` is given by three coefficients of the powers of λ, plus any `table` of the modes.
    """

    cdef Job job
    cdef list owners

    def __cinit__(self, Modes modes not None, rule, stiffness, table, real shift, old, past, new):
        cdef Job* job = &self.job
        job.layout = modes.layout
        self.callback = ColumnCallback(propagate_column, job)
        self.columns = job.layout.columns
        self.layout = (sizeof(real), job.layout.planes, LANES)
        self.owners = [modes, table]

        job.rule.pole = complex_of(rule.pole)
        job.rule.root = complex_of(rule.root)
        job.rule.of_rate = complex_of(rule.of_rate)
        job.rule.of_mu = complex_of(rule.of_mu)
        job.rule.limit = 1e8 if sizeof(real) == sizeof(float) else 1e60
        job.rule.mobility = min(<double>rule.mobility, <double>job.rule.limit * job.rule.limit)
        job.rule.shift = shift
        job.rule.stiffness = stiffness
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
        of_past = rule.of_past
        for j in range(PAST):
            job.past[j] = self.address(past[j]) if j < len(of_past) else job.amplitudes
            job.rule.of_past[j] = complex_of(of_past[j] if j < len(of_past) else 0)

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
    real flow, stiffness
    Complex gain  # 1 / (pole + flow stiffness), or 0 where the eigenvalue is


cdef inline Mode mode_at(
    const Rule* rule, const Column* column, Py_ssize_t i, Py_ssize_t k
) noexcept nogil:
    """Return the coefficients of the mode in plane i and lane k of a column."""
    cdef Mode x
    cdef real tabulated = column.table[i * column.table_pitch + k]
    x.eigenvalue = (column.along[i] + column.across[k]) * column.is_used[k]
    x.flow = min(rule.mobility * x.eigenvalue, rule.limit)
    cdef real slope = rule.stiffness[1] + rule.stiffness[2] * x.eigenvalue
    x.stiffness = min(slope * x.eigenvalue + (rule.stiffness[0] + tabulated), rule.limit)
    cdef real re = rule.pole.re + x.flow * x.stiffness
    cdef real scale = is_wave(x) / (re * re + rule.pole.im * rule.pole.im)
    x.gain = Complex(re * scale, -rule.pole.im * scale)
    return x


cdef inline real is_wave(Mode x) noexcept nogil:
    """Return 1 for a mode that moves, and 0 for the mean and for a lane without a mode."""
    return <real>1 if x.eigenvalue > <real>0 else <real>0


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
        add_noise(job, column, start, out, v)
    elif job.noise.white[0] != NULL:
        add_noise_with_inertia(job, column, start, out, v, w)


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
    cdef real v, w, new_v, new_w, remainder, mu, difference, linear, inverse_eigenvalue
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
            mu = x.stiffness * v + remainder

            # Add up the force, and find Z.
            force = Complex(rule.of_mu.re * mu, rule.of_mu.im * mu)
            for j in range(PAST):
                difference = past[j][n] - remainder
                force.re += rule.of_past[j].re * difference
                force.im += rule.of_past[j].im * difference
            force = Complex(-x.flow * force.re, -x.flow * force.im)
            if has_inertia:
                w = rates[n]
                force.re += rule.of_rate.re * w
                force.im += rule.of_rate.im * w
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
            linear = x.stiffness - rule.shift
            lanes.quadratic_change[k] += linear * (new_v - v) * (new_v + v)
            lanes.quadratic_size[k] += magnitude(linear) * v * v
            if has_inertia:
                new_w = times(rule.root, z).re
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


# A step maps a mode's (v, dt w) linearly, by a matrix R. In equilibrium the two are independent,
# with the variances T / (stiffness ΔV) and T flow / (inertia ΔV). Call their covariance matrix C.
# Noise with the covariance C - R C Rᵀ then keeps the mode at the temperature T, for any step. The
# two functions below have that matrix in a form which does not divide by the stiffness.

cdef inline real noise_strength(Noise noise, Mode x) noexcept nogil:
    """Return the factor T flow / ΔV that all the entries have, or 0 beyond the cutoff."""
    return x.flow * (noise.variance if x.eigenvalue <= noise.cutoff else <real>0)


cdef inline void add_noise(
    const Job* job, Column column, Py_ssize_t start, RealOut modes, RealOut amplitudes
) noexcept nogil:
    """Add the noise of one column, without inertia."""
    cdef Rule rule = job.rule
    cdef Noise noise = job.noise
    cdef const real* white = job.noise.white[0] + start
    cdef Mode x
    cdef real response, variance
    cdef Py_ssize_t i, k, n
    for i in range(column.planes):
        for k in range(LANES):
            n = i * LANES + k
            x = mode_at(&rule, &column, i, k)
            response = times(rule.of_mu, x.gain).re
            variance = response * (<real>2 - x.flow * x.stiffness * response)
            modes[n] += square_root(noise_strength(noise, x) * max(variance, <real>0)) * white[n]
            amplitudes[n] = modes[n]


cdef inline void add_noise_with_inertia(
    const Job* job, Column column, Py_ssize_t start,
    RealOut modes, RealOut amplitudes, RealOut rates,
) noexcept nogil:
    """Add the noise of one column, through the Cholesky factor of its covariance."""
    cdef Rule rule = job.rule
    cdef const real* first_white = job.noise.white[0] + start
    cdef const real* second_white = job.noise.white[1] + start
    cdef Noise noise = job.noise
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
            spring = x.flow * x.stiffness

            # These are the responses of v and of dt w, to a unit force and to a unit dt w.
            z = times(rule.of_mu, x.gain)
            v_by_force = z.re
            w_by_force = dt * times(rule.root, z).re
            z = times(rule.of_rate, x.gain)
            v_by_w = z.re * inverse_dt
            w_by_w = times(rule.root, z).re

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
