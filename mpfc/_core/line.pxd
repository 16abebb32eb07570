# The orthonormal transform along one axis, from real cells to real modes: a Fourier series if the
# axis is periodic, and a cosine series between walls.
#
# A bundle holds one cell from each of LANES separate lines, so no butterfly mixes lanes. Its two
# vectors go through a complex mixed-radix FFT (Cooley-Tukey, with decimation in frequency) as the
# real and imaginary parts. That leaves the modes in digit-reversed order, which is safe because
# nothing reads them but `fold`, through the table `place`. Folding mode k with mode -k separates
# the two vectors again, and writes real modes in their natural order.
#
# The inverse of an orthonormal map is its transpose, and the FFT's matrix is symmetric. So the way
# back runs the same passes in reverse, with each twiddle before its butterfly and not after.
from precision cimport Vector, real


cdef struct Bundle:
    Vector re, im


cdef struct Complex:
    real re, im


cdef struct Line:
    # mpfc._space.fused makes these tables.
    Py_ssize_t length
    const int* radices  # one for each pass
    const Complex* twiddles  # exp(-2 pi i j / length)
    const Complex* weights  # each mode's factor in the fold
    const int* place  # where the FFT leaves each mode
    bint periodic


cdef enum:
    CACHED_BYTES = 16384  # A piece this small goes through all its passes in the first-level cache.


# A group is what one butterfly works on. As a fused type its size is a constant, so that it stays
# in registers.
cdef struct Two:
    Bundle x[2]

cdef struct Three:
    Bundle x[3]

cdef struct Four:
    Bundle x[4]

cdef struct Five:
    Bundle x[5]

cdef struct Seven:
    Bundle x[7]

ctypedef fused Group:
    Two
    Three
    Four
    Five
    Seven


cdef inline Bundle plus(Bundle a, Bundle b) noexcept nogil:
    return Bundle(a.re + b.re, a.im + b.im)


cdef inline Bundle minus(Bundle a, Bundle b) noexcept nogil:
    return Bundle(a.re - b.re, a.im - b.im)


cdef inline Bundle times_i(Bundle a) noexcept nogil:
    return Bundle(-a.im, a.re)


cdef inline Bundle scaled(Bundle a, real factor) noexcept nogil:
    return Bundle(a.re * factor, a.im * factor)


cdef inline Bundle times(Bundle a, real re, real im) noexcept nogil:
    """Return a bundle times the complex number re + i im."""
    return Bundle(a.re * re - a.im * im, a.re * im + a.im * re)


cdef inline void butterfly(Group* group, const Complex* roots) noexcept nogil:
    """Replace a group by its discrete Fourier transform, given the roots of unity of its size."""
    cdef int radix = sizeof(Group) // sizeof(Bundle)
    cdef Bundle* x = group.x
    cdef Bundle first = x[0]
    cdef Bundle sums[4]
    cdef Bundle differences[4]
    cdef Bundle even, odd
    cdef int j, k
    # Entries j and -j meet conjugate roots: their sum takes a cosine, and their difference a sine.
    for j in range(1, (radix + 1) // 2):
        sums[j] = plus(x[j], x[radix - j])
        differences[j] = minus(x[j], x[radix - j])
    if Group is Two:
        x[0] = plus(first, x[1])
        x[1] = minus(first, x[1])
    elif Group is Four:
        even = plus(first, x[2])
        odd = minus(first, x[2])
        x[0] = plus(even, sums[1])
        x[2] = minus(even, sums[1])
        x[1] = minus(odd, times_i(differences[1]))
        x[3] = plus(odd, times_i(differences[1]))
    else:
        for k in range(1, (radix + 1) // 2):
            even = plus(first, scaled(sums[1], roots[k].re))
            odd = scaled(differences[1], roots[k].im)
            for j in range(2, (radix + 1) // 2):
                even = plus(even, scaled(sums[j], roots[j * k % radix].re))
                odd = plus(odd, scaled(differences[j], roots[j * k % radix].im))
            x[0] = plus(x[0], sums[k])
            x[k] = plus(even, times_i(odd))
            x[radix - k] = minus(even, times_i(odd))


cdef inline void twiddle(Group* group, const Complex* twiddles, Py_ssize_t step) noexcept nogil:
    """Multiply member k of a group by the twiddle factor number k `step`."""
    cdef int k
    for k in range(1, <int>(sizeof(Group) // sizeof(Bundle))):
        group.x[k] = times(group.x[k], twiddles[k * step].re, twiddles[k * step].im)


cdef inline void load(Group* group, const Bundle* z, Py_ssize_t gap) noexcept nogil:
    """Fill a group from bundles that lie `gap` apart."""
    cdef int k
    for k in range(<int>(sizeof(Group) // sizeof(Bundle))):
        group.x[k] = Bundle(z[k * gap].re, z[k * gap].im)


cdef inline void store(Group* group, Bundle* z, Py_ssize_t gap) noexcept nogil:
    """Write a group to bundles that lie `gap` apart."""
    cdef int k
    for k in range(<int>(sizeof(Group) // sizeof(Bundle))):
        z[k * gap].re = group.x[k].re
        z[k * gap].im = group.x[k].im


cdef inline void run_groups(
    Group* _, const Line* line, Bundle* z, Py_ssize_t count, Py_ssize_t span, bint inverse
) noexcept nogil:
    """Run one pass, which splits each transform of length `span` into `radix` shorter ones.

    The first argument only selects the type of group, and with it the radix.
    """
    cdef int radix = sizeof(Group) // sizeof(Bundle)
    cdef Py_ssize_t gap = span // radix
    cdef Py_ssize_t step = line.length // span
    cdef const Complex* twiddles = line.twiddles
    cdef Bundle* end = z + count
    cdef Group group
    cdef Complex roots[7]
    cdef Py_ssize_t j
    cdef int k
    for k in range(radix):
        roots[k] = twiddles[k * gap * step]
    if gap == 1:  # This is the last pass, whose twiddles are all 1.
        while z < end:
            load(&group, z, 1)
            butterfly(&group, roots)
            store(&group, z, 1)
            z += radix
        return
    while z < end:
        for j in range(gap):
            load(&group, z + j, gap)
            if inverse:
                twiddle(&group, twiddles, j * step)
            butterfly(&group, roots)
            if not inverse:
                twiddle(&group, twiddles, j * step)
            store(&group, z + j, gap)
        z += span


cdef inline void fft(
    const Line* line, Bundle* z, Py_ssize_t count, Py_ssize_t span, int level, bint inverse
) noexcept nogil:
    """Run the passes from `level` on, over `count` bundles that are transforms of length `span`."""
    cdef Py_ssize_t _part
    cdef int radix
    if span == 1:
        return
    # If the transforms do not fit the cache together, finish one before starting the next.
    if count > span and count * sizeof(Bundle) > CACHED_BYTES:
        for _part in range(count // span):
            fft(line, z, span, span, level, inverse)
            z += span
        return
    radix = line.radices[level]
    if inverse:
        fft(line, z, count, span // radix, level + 1, inverse)
    if radix == 4:
        run_groups(<Four*>NULL, line, z, count, span, inverse)
    elif radix == 2:
        run_groups(<Two*>NULL, line, z, count, span, inverse)
    elif radix == 3:
        run_groups(<Three*>NULL, line, z, count, span, inverse)
    elif radix == 5:
        run_groups(<Five*>NULL, line, z, count, span, inverse)
    else:
        run_groups(<Seven*>NULL, line, z, count, span, inverse)
    if not inverse:
        fft(line, z, count, span // radix, level + 1, inverse)


cdef inline void fold(Line line, const Bundle* z, Bundle* modes, Py_ssize_t stride) noexcept nogil:
    """Write the real modes, `stride` apart, from the FFT's complex modes k and -k."""
    cdef Py_ssize_t n = line.length
    cdef Py_ssize_t k
    cdef Bundle positive, negative
    for k in range(1, (n + 1) // 2):
        positive = times(z[line.place[k]], line.weights[k].re, line.weights[k].im)
        negative = times(z[line.place[n - k]], line.weights[k].re, -line.weights[k].im)
        modes[k * stride] = plus(positive, negative)
        modes[(n - k) * stride] = times_i(minus(positive, negative))
    # The constant mode is its own partner, and so is mode n / 2 if there is one.
    modes[0] = scaled(z[line.place[0]], line.weights[0].re)
    if n % 2 == 0:
        modes[n // 2 * stride] = scaled(z[line.place[n // 2]], line.weights[0].re)


cdef inline void unfold(
    Line line, const Bundle* modes, Py_ssize_t stride, Bundle* z
) noexcept nogil:
    """Apply the transpose of `fold`."""
    cdef Py_ssize_t n = line.length
    cdef Py_ssize_t k
    cdef Bundle even, odd
    for k in range(1, (n + 1) // 2):
        even = modes[k * stride]
        odd = times_i(modes[(n - k) * stride])
        z[line.place[k]] = times(plus(even, odd), line.weights[k].re, line.weights[k].im)
        z[line.place[n - k]] = times(minus(even, odd), line.weights[k].re, -line.weights[k].im)
    z[line.place[0]] = scaled(modes[0], line.weights[0].re)
    if n % 2 == 0:
        z[line.place[n // 2]] = scaled(modes[n // 2 * stride], line.weights[0].re)


cdef inline Py_ssize_t cosine_order(Py_ssize_t cell, Py_ssize_t length) noexcept nogil:
    """Return a cell's place in the order whose FFT holds the cosine series (Makhoul, 1980).

    The even cells come first, and the odd cells follow in reverse.
    """
    return length - 1 - cell // 2 if cell % 2 else cell // 2


cdef inline void forward_transform(
    const Line* line, Bundle* cells, Bundle* modes, Py_ssize_t stride, Bundle* spare
) noexcept nogil:
    """Write the modes, `stride` apart. The cells are destroyed."""
    cdef Py_ssize_t j
    if not line.periodic:
        for j in range(line.length):
            spare[cosine_order(j, line.length)] = Bundle(cells[j].re, cells[j].im)
        cells = spare
    fft(line, cells, line.length, line.length, 0, False)
    fold(line[0], cells, modes, stride)


cdef inline void inverse_transform(
    const Line* line, const Bundle* modes, Py_ssize_t stride, Bundle* cells, Bundle* spare
) noexcept nogil:
    """Write the cells, from modes that lie `stride` apart."""
    cdef Bundle* z = cells if line.periodic else spare
    cdef Py_ssize_t j, at
    unfold(line[0], modes, stride, z)
    fft(line, z, line.length, line.length, 0, True)
    if not line.periodic:
        for j in range(line.length):
            at = cosine_order(j, line.length)
            cells[j] = Bundle(z[at].re, z[at].im)
