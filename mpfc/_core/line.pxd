# The orthonormal transform along one axis, from real cells to real modes: a Fourier series if the
# axis is periodic, and a cosine series between walls.
#
# A bundle holds one cell from each of LANES separate lines, so no butterfly mixes lanes. Its two
# vectors go through a complex FFT as real and imaginary parts. That leaves the modes shuffled,
# which is safe because nothing reads them but `fold`, through the table `place`. Folding mode k
# with mode -k parts the two vectors again, and writes real modes in their natural order.
#
# The inverse of an orthonormal map is its transpose, and the FFT's matrix is symmetric. So the way
# back runs the same passes in reverse, with each twiddle before its butterfly and not after.
from precision cimport Vector, real


cdef struct Bundle:
    Vector re, im


cdef struct Complex:
    real re, im


cdef struct Line:
    # See mpfc._space.fused.
    Py_ssize_t length
    const int* radices
    const Complex* twiddles  # exp(-2 pi i j / length)
    const Complex* weights  # of each mode in the fold
    const int* place  # where the FFT leaves each mode
    bint periodic


cdef enum:
    CACHED_BYTES = 16384  # a piece this small goes through all its passes in the first-level cache


# What one butterfly works on. As a fused type its size is a constant, so it stays in registers.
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


cdef inline Bundle turned(Bundle a, real re, real im) noexcept nogil:
    return Bundle(a.re * re - a.im * im, a.re * im + a.im * re)


cdef inline void butterfly(Group* group, const Complex* roots) noexcept nogil:
    """The Fourier transform of a group, in place, given the roots of unity of its size."""
    cdef int j, k, radix = sizeof(Group) // sizeof(Bundle)
    cdef Bundle* x = group.x
    cdef Bundle sums[4]
    cdef Bundle gaps[4]
    cdef Bundle even, odd, first = x[0]
    for j in range(1, (radix + 1) // 2):
        sums[j], gaps[j] = plus(x[j], x[radix - j]), minus(x[j], x[radix - j])
    if Group is Two:
        x[0], x[1] = plus(first, x[1]), minus(first, x[1])
    elif Group is Four:
        even, odd = plus(first, x[2]), minus(first, x[2])
        x[0], x[2] = plus(even, sums[1]), minus(even, sums[1])
        x[1], x[3] = minus(odd, times_i(gaps[1])), plus(odd, times_i(gaps[1]))
    else:
        for k in range(1, (radix + 1) // 2):
            even, odd = plus(first, scaled(sums[1], roots[k].re)), scaled(gaps[1], roots[k].im)
            for j in range(2, (radix + 1) // 2):
                even = plus(even, scaled(sums[j], roots[j * k % radix].re))
                odd = plus(odd, scaled(gaps[j], roots[j * k % radix].im))
            x[0] = plus(x[0], sums[k])
            x[k], x[radix - k] = plus(even, times_i(odd)), minus(even, times_i(odd))


cdef inline void twiddle(Group* group, const Complex* twiddles, Py_ssize_t step) noexcept nogil:
    cdef int k
    for k in range(1, <int>(sizeof(Group) // sizeof(Bundle))):
        group.x[k] = turned(group.x[k], twiddles[k * step].re, twiddles[k * step].im)


cdef inline void load(Group* group, const Bundle* z, Py_ssize_t gap) noexcept nogil:
    cdef int k
    for k in range(<int>(sizeof(Group) // sizeof(Bundle))):
        group.x[k] = Bundle(z[k * gap].re, z[k * gap].im)


cdef inline void store(Group* group, Bundle* z, Py_ssize_t gap) noexcept nogil:
    cdef int k
    for k in range(<int>(sizeof(Group) // sizeof(Bundle))):
        z[k * gap].re, z[k * gap].im = group.x[k].re, group.x[k].im


cdef inline void run_groups(
    Group* _, const Line* line, Bundle* z, Py_ssize_t count, Py_ssize_t span, bint back
) noexcept nogil:
    """One pass: split each transform of length `span` into as many as a group has members."""
    cdef Group group
    cdef int k, radix = sizeof(Group) // sizeof(Bundle)
    cdef Py_ssize_t j, gap = span // radix, step = line.length // span
    cdef const Complex* twiddles = line.twiddles
    cdef Bundle* end = z + count
    cdef Complex roots[7]
    for k in range(radix):
        roots[k] = twiddles[k * gap * step]
    while gap == 1 and z < end:  # the last pass, whose twiddles are all 1
        load(&group, z, 1)
        butterfly(&group, roots)
        store(&group, z, 1)
        z += radix
    while z < end:
        for j in range(gap):
            load(&group, z + j, gap)
            if back:
                twiddle(&group, twiddles, j * step)
            butterfly(&group, roots)
            if not back:
                twiddle(&group, twiddles, j * step)
            store(&group, z + j, gap)
        z += span


cdef inline void fft(
    const Line* line, Bundle* z, Py_ssize_t count, Py_ssize_t span, int level, bint back
) noexcept nogil:
    """The passes from `level` on, over `count` bundles that are transforms of length `span`."""
    cdef Py_ssize_t _part
    cdef int radix
    if span == 1:
        return
    if count > span and count * sizeof(Bundle) > CACHED_BYTES:
        for _part in range(count // span):
            fft(line, z, span, span, level, back)
            z += span
        return
    radix = line.radices[level]
    if back:
        fft(line, z, count, span // radix, level + 1, back)
    if radix == 4:
        run_groups(<Four*>NULL, line, z, count, span, back)
    elif radix == 2:
        run_groups(<Two*>NULL, line, z, count, span, back)
    elif radix == 3:
        run_groups(<Three*>NULL, line, z, count, span, back)
    elif radix == 5:
        run_groups(<Five*>NULL, line, z, count, span, back)
    else:
        run_groups(<Seven*>NULL, line, z, count, span, back)
    if not back:
        fft(line, z, count, span // radix, level + 1, back)


cdef inline void fold(Line line, const Bundle* z, Bundle* modes, Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t k, n = line.length
    cdef Bundle ahead, behind
    for k in range(1, (n + 1) // 2):
        ahead = turned(z[line.place[k]], line.weights[k].re, line.weights[k].im)
        behind = turned(z[line.place[n - k]], line.weights[k].re, -line.weights[k].im)
        modes[k * stride] = plus(ahead, behind)
        modes[(n - k) * stride] = times_i(minus(ahead, behind))
    for k in range(2 - n % 2):  # the constant and the shortest wave are their own partners
        modes[k * n // 2 * stride] = scaled(z[line.place[k * n // 2]], line.weights[0].re)


cdef inline void unfold(
    Line line, const Bundle* modes, Py_ssize_t stride, Bundle* z
) noexcept nogil:
    cdef Py_ssize_t k, n = line.length
    cdef Bundle even, odd
    for k in range(1, (n + 1) // 2):
        even, odd = modes[k * stride], times_i(modes[(n - k) * stride])
        z[line.place[k]] = turned(plus(even, odd), line.weights[k].re, line.weights[k].im)
        z[line.place[n - k]] = turned(minus(even, odd), line.weights[k].re, -line.weights[k].im)
    for k in range(2 - n % 2):
        z[line.place[k * n // 2]] = scaled(modes[k * n // 2 * stride], line.weights[0].re)


cdef inline Py_ssize_t there_and_back(Py_ssize_t cell, Py_ssize_t length) noexcept nogil:
    """Even cells out and odd cells home make a ring, whose FFT holds the cosine series."""
    return length - 1 - cell // 2 if cell % 2 else cell // 2


cdef inline void analyse(
    const Line* line, Bundle* cells, Bundle* modes, Py_ssize_t stride, Bundle* spare
) noexcept nogil:
    """Write the modes, `stride` apart. The cells are destroyed."""
    cdef Py_ssize_t j
    if not line.periodic:
        for j in range(line.length):
            spare[there_and_back(j, line.length)] = Bundle(cells[j].re, cells[j].im)
        cells = spare
    fft(line, cells, line.length, line.length, 0, False)
    fold(line[0], cells, modes, stride)


cdef inline void synthesise(
    const Line* line, const Bundle* modes, Py_ssize_t stride, Bundle* cells, Bundle* spare
) noexcept nogil:
    """The inverse of `analyse`."""
    cdef Bundle* z = cells if line.periodic else spare
    cdef Py_ssize_t j, at
    unfold(line[0], modes, stride, z)
    fft(line, z, line.length, line.length, 0, True)
    if not line.periodic:
        for j in range(line.length):
            at = there_and_back(j, line.length)
            cells[j] = Bundle(z[at].re, z[at].im)
