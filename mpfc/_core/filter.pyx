"""inverse(gain × forward(field)) in three crossings of memory, on any number of threads.

    rows_in     fields to modes along every axis but the first, a few planes at a time
    columns     along the first axis and back, with the gain between, while a column is in cache
    rows_out    back to fields

Between them lies a spectrum of shape (columns, stride, LANES). Column `block * rows + j` holds,
for each plane, mode j of the middle axis and LANES modes of the last. Which lines share a bundle
depends on the grid alone, so results do not depend on the thread count.
"""
import numpy as np

from libc.string cimport memcpy, memset
from precision cimport LANES, TILE_COLUMNS, TILE_ROWS, RealOut, real, transpose_tile

from mpfc._core.line cimport Bundle, Line, Complex, analyse, plus, synthesise
from mpfc._core.mesh cimport Axes, Mesh
from mpfc._core.row_kernel cimport RowCallback, RowKernel
from mpfc._core.rows cimport row_sum
from mpfc._core.schedule cimport Operation, share
from mpfc._core.symbol cimport Symbol, cubic, unpacked, value_of

BUNDLE = LANES


cdef struct Plan:
    const Axes* axes
    Line lines[3]
    Py_ssize_t blocks, group  # of LANES cells in a row; of planes that go together
    Bundle* scratch
    Py_ssize_t line, sheet, each  # sizes in the scratch; the last is that of a worker's share
    # For one call:
    Bundle* spectrum
    Py_ssize_t stride
    RowCallback callback


cdef struct Scratch:
    real* stage  # LANES rows, as riders see them
    Bundle* cells
    Bundle* modes
    Bundle* spare
    Bundle* sheet


cdef struct Gains:
    Symbol numerator, denominator
    const real* across  # each lane's eigenvalue along the other axes
    const real* along  # the first axis's
    const real* table  # NULL if neither symbol has a term


cdef struct Columns:
    const Plan* plan
    const Gains* gains  # NULL for none
    const Bundle* addend
    bint forward, inverse
    double* powers


cdef class Gain:
    """numerator / denominator at the eigenvalues `across[column, lane] + along[plane]`."""

    cdef Gains gains
    cdef object arrays

    def __init__(self, numerator, denominator, const real[:, ::1] across, const real[::1] along,
                 const real[:, :, ::1] table):
        self.gains.numerator, self.gains.denominator = unpacked(numerator), unpacked(denominator)
        self.gains.across, self.gains.along = &across[0, 0], &along[0]
        self.gains.table = NULL if table is None else &table[0, 0, 0]
        self.arrays = across, along, table


cdef class Filter:
    """For fields on `mesh`. `lines` has each axis's tables, for the whole grid."""

    cdef Plan plan
    cdef Mesh mesh
    cdef object memory
    cdef readonly tuple shape  # of the spectrum that the rows' passes take

    def __init__(self, Mesh mesh not None, lines):
        cdef Plan* plan = &self.plan
        cdef const Axes* axes = &mesh.axes
        for axis, line in enumerate(lines):
            plan.lines[axis] = described(line)
        self.mesh, plan.axes = mesh, axes
        plan.blocks, plan.group = whole_bundles(axes.width) // LANES, max(LANES // axes.rows, 1)
        # Odd numbers of bundles keep rows and columns from sharing sets of the cache.
        stride = (whole_bundles(axes.planes) if axes.rows == 1 else axes.planes) | 1
        self.shape = plan.blocks * axes.rows, stride, LANES
        plan.line = max(plan.lines[0].length, axes.rows, (plan.blocks | 1) * LANES) + 25
        plan.sheet = (whole_bundles(plan.group * axes.rows) | 1) * (axes.rows > 1)
        plan.each = 4 * plan.line + plan.blocks * plan.sheet
        cdef char[::1] scratch = np.zeros((axes.threads * plan.each + 1) * sizeof(Bundle), np.int8)
        plan.scratch = <Bundle*>&scratch[-<size_t>&scratch[0] % sizeof(Bundle)]
        self.memory = scratch, lines

    def rows_in(self, source, spectrum):
        """From an array of either precision, or from a rider."""
        cdef Plain plain
        cdef RowCallback callback = RowCallback(read_row, &plain)
        if isinstance(source, RowKernel):
            callback = checked(source)
        else:
            plain = Plain(self.mesh.address(source, source.itemsize), self.plan.axes.width)
            if source.itemsize != sizeof(real):
                callback.function = convert_row
        self.run_rows(rows_in, callback, spectrum)

    def rows_out(self, spectrum, sink):
        """To an array of the filter's precision, or to a rider."""
        cdef Plain plain
        cdef RowCallback callback = RowCallback(write_row, &plain)
        if isinstance(sink, RowKernel):
            callback = checked(sink)
        else:
            plain = Plain(self.mesh.address(sink, sizeof(real)), self.plan.axes.width)
        self.run_rows(rows_out, callback, spectrum)

    def columns(self, spectrum, Gain gain, addend=None, *, bint forward, bint inverse):
        """In place, and each if asked: transform, multiply, add, and transform back."""
        cdef Columns job = Columns(&self.plan, NULL, NULL, forward, inverse, NULL)
        job.gains = NULL if gain is None else &gain.gains
        if addend is not None:
            job.addend = bundles(addend, spectrum.shape)
        self.run_columns(filter_column, &job, spectrum)

    def power(self, spectrum, Gain gain not None):
        """The sum of value^2 gain over all modes but the constant one."""
        cdef double[::1] powers = np.zeros(len(spectrum) + 1)
        cdef Columns job = Columns(&self.plan, &gain.gains, NULL, False, False, &powers[0])
        self.run_columns(power_column, &job, spectrum)
        return row_sum(&powers[0], len(powers))

    cdef run_rows(self, Operation task, RowCallback callback, spectrum):
        cdef Plan* plan = &self.plan
        plan.spectrum, plan.stride, plan.callback = bundles(spectrum, self.shape), self.shape[1], callback
        with nogil:
            share(task, plan, (plan.axes.planes - 1) // plan.group + 1, plan.axes.threads)

    cdef run_columns(self, Operation task, Columns* job, spectrum):
        cdef Py_ssize_t count
        count, self.plan.stride, _ = spectrum.shape
        self.plan.spectrum = bundles(
            spectrum, (count, max(self.plan.stride, self.plan.lines[0].length), LANES)
        )
        with nogil:
            share(task, job, count, self.plan.axes.threads)


cdef Line described(line) except *:
    cdef const int[::1] radices = line.radices, place = line.place
    cdef const real[::1] twiddles = line.twiddles, weights = line.weights
    return Line(
        len(place), &radices[0], <Complex*>&twiddles[0], <Complex*>&weights[0], &place[0], line.periodic
    )


cdef Bundle* bundles(spectrum, shape) except? NULL:
    cdef real[:, :, ::1] view = spectrum
    if spectrum.shape != shape or <size_t>&view[0, 0, 0] % (sizeof(Bundle) // 2) * spectrum.size:
        raise ValueError(f"expected an aligned spectrum of shape {shape}")
    return <Bundle*>&view[0, 0, 0]


cdef RowCallback checked(RowKernel rider) except *:
    if rider.itemsize != sizeof(real):
        raise ValueError("the rider and the filter have different precisions")
    return rider.callback


cdef struct Plain:
    void* array
    Py_ssize_t width


cdef void read_row(void* x, Py_ssize_t i, Py_ssize_t start, void* row, int worker) noexcept nogil:
    memcpy(row, <real*>(<Plain*>x).array + start, (<Plain*>x).width * sizeof(real))


cdef void write_row(void* x, Py_ssize_t i, Py_ssize_t start, void* row, int worker) noexcept nogil:
    memcpy(<real*>(<Plain*>x).array + start, row, (<Plain*>x).width * sizeof(real))


cdef void convert_row(
    void* x, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    cdef Plain plain = (<Plain*>x)[0]
    cdef Py_ssize_t k
    for k in range(plain.width):
        if sizeof(real) == sizeof(float):
            (<real*>row)[k] = <real>(<double*>plain.array)[start + k]
        else:
            (<real*>row)[k] = (<float*>plain.array)[start + k]


cdef inline Py_ssize_t whole_bundles(Py_ssize_t count) noexcept nogil:
    return (count + LANES - 1) // LANES * LANES


cdef inline Scratch scratch_of(const Plan* plan, int worker) noexcept nogil:
    cdef Bundle* own = plan.scratch + worker * plan.each
    return Scratch(
        <real*>own, own + plan.line, own + 2 * plan.line, own + 3 * plan.line, own + 4 * plan.line
    )


cdef inline void transpose(
    const void* square, Py_ssize_t square_pitch, void* out, Py_ssize_t pitch
) noexcept nogil:
    """LANES x LANES numbers."""
    cdef int i, j
    for j in range(LANES // TILE_COLUMNS):
        for i in range(LANES // TILE_ROWS):
            transpose_tile(
                <const real*>square + i * TILE_ROWS * square_pitch + j * TILE_COLUMNS, square_pitch,
                <real*>out + j * TILE_COLUMNS * pitch + i * TILE_ROWS, pitch,
            )


cdef struct Sheet:
    # The rows of a group of planes, transformed along the last axis: row r of a block is
    # at[block * stride + r]. Without a middle axis that is part of the spectrum itself.
    Bundle* at
    Py_ssize_t stride, first_plane, rows


cdef inline Sheet sheet_of(const Plan* plan, Py_ssize_t group, Scratch scratch) noexcept nogil:
    cdef Py_ssize_t first = group * plan.group
    cdef Py_ssize_t rows = min(plan.group, plan.axes.planes - first) * plan.axes.rows
    if plan.axes.rows == 1:
        return Sheet(plan.spectrum + first, plan.stride, first, rows)
    return Sheet(scratch.sheet, plan.sheet, first, rows)


cdef void ride_rows(const Plan* plan, Sheet sheet, Py_ssize_t first, int worker) noexcept nogil:
    """Let the rider work on the staged rows. Those past the sheet's end become zero."""
    cdef Py_ssize_t r, row, rows = plan.axes.rows, width = plan.axes.width
    cdef real* staged
    for r in range(LANES):
        staged = scratch_of(plan, worker).stage + r * (plan.blocks | 1) * LANES
        row = sheet.first_plane * rows + first + r
        if first + r < sheet.rows:
            plan.callback.function(plan.callback.context, row // rows, row * width, staged, worker)
        else:
            memset(staged, 0, width * sizeof(real))


cdef void cross_middle(const Plan* plan, Sheet sheet, Bundle* spare, bint back) noexcept nogil:
    """Along the middle axis, between the sheet and the spectrum."""
    cdef Py_ssize_t block, plane, rows = plan.axes.rows
    cdef Bundle* cells
    cdef Bundle* modes
    for block in range(plan.blocks * (rows > 1)):
        for plane in range(sheet.rows // rows):
            cells = sheet.at + block * sheet.stride + plane * rows
            modes = plan.spectrum + block * rows * plan.stride + sheet.first_plane + plane
            if back:
                synthesise(&plan.lines[1], modes, plan.stride, cells, spare)
            else:
                analyse(&plan.lines[1], cells, modes, plan.stride, spare)


cdef void rows_in(void* context, Py_ssize_t group, int worker) noexcept nogil:
    cdef const Plan* plan = <Plan*>context
    cdef Scratch own = scratch_of(plan, worker)
    cdef Sheet sheet = sheet_of(plan, group, own)
    cdef Py_ssize_t b, batch, first, width = plan.axes.width, pitch = (plan.blocks | 1) * LANES
    memset(own.modes + width, 0, (plan.blocks * LANES - width) * sizeof(Bundle))
    for batch in range(whole_bundles(sheet.rows) // LANES):
        first = batch * LANES
        ride_rows(plan, sheet, first, worker)
        for b in range(plan.blocks):
            transpose(own.stage + b * LANES, pitch, own.cells + b * LANES, LANES)
        analyse(&plan.lines[2], own.cells, own.modes, 1, own.spare)
        for b in range(plan.blocks):
            transpose(own.modes + b * LANES, LANES, sheet.at + b * sheet.stride + first, LANES)
    cross_middle(plan, sheet, own.spare, False)


cdef void rows_out(void* context, Py_ssize_t group, int worker) noexcept nogil:
    cdef const Plan* plan = <Plan*>context
    cdef Scratch own = scratch_of(plan, worker)
    cdef Sheet sheet = sheet_of(plan, group, own)
    cdef Py_ssize_t b, batch, first, pitch = (plan.blocks | 1) * LANES
    cdef Py_ssize_t unused = whole_bundles(sheet.rows) - sheet.rows
    cross_middle(plan, sheet, own.spare, True)
    for b in range(plan.blocks * (unused > 0)):
        memset(sheet.at + b * sheet.stride + sheet.rows, 0, unused * sizeof(Bundle))
    for batch in range(whole_bundles(sheet.rows) // LANES):
        first = batch * LANES
        for b in range(plan.blocks):
            transpose(sheet.at + b * sheet.stride + first, LANES, own.modes + b * LANES, LANES)
        synthesise(&plan.lines[2], own.modes, 1, own.cells, own.spare)
        for b in range(plan.blocks):
            transpose(own.cells + b * LANES, LANES, own.stage + b * LANES, pitch)
        ride_rows(plan, sheet, first, worker)


cdef void multiply(Gains x, Py_ssize_t column, Py_ssize_t length, RealOut modes) noexcept nogil:
    cdef const real* across = x.across + column * LANES
    cdef const real* table
    cdef real eigenvalue
    cdef Py_ssize_t i, k
    if x.table == NULL:
        for i in range(length):
            for k in range(LANES):
                eigenvalue = x.along[i] + across[k]
                modes[i * LANES + k] *= (
                    cubic(x.numerator.polynomial, eigenvalue)
                    / cubic(x.denominator.polynomial, eigenvalue)
                )
    else:
        table = x.table + column * length * LANES
        for i in range(length):
            for k in range(LANES):
                eigenvalue = x.along[i] + across[k]
                modes[i * LANES + k] *= (
                    value_of(&x.numerator, eigenvalue, <real>table[i * LANES + k])
                    / value_of(&x.denominator, eigenvalue, <real>table[i * LANES + k])
                )


cdef void filter_column(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef const Columns* job = <Columns*>context
    cdef const Line* line = &job.plan.lines[0]
    cdef Scratch own = scratch_of(job.plan, worker)
    cdef Py_ssize_t i, start = index * job.plan.stride
    cdef Bundle* column = job.plan.spectrum + start
    if job.forward:
        analyse(line, column, own.modes, 1, own.spare)
    else:
        memcpy(own.modes, column, line.length * sizeof(Bundle))
    if job.gains != NULL:
        multiply(job.gains[0], index, line.length, <real*>own.modes)
    if job.addend != NULL:
        for i in range(line.length):
            own.modes[i] = plus(own.modes[i], job.addend[start + i])
    if job.inverse:
        synthesise(line, own.modes, 1, column, own.spare)
    else:
        memcpy(column, own.modes, line.length * sizeof(Bundle))


cdef void power_column(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef const Columns* job = <Columns*>context
    cdef const real* column = <real*>(job.plan.spectrum + index * job.plan.stride)
    cdef real* terms = <real*>scratch_of(job.plan, worker).modes
    cdef Py_ssize_t k, length = job.plan.lines[0].length
    for k in range(length * LANES):
        terms[k] = column[k] * column[k]
    multiply(job.gains[0], index, length, terms)
    for k in range(LANES):
        if job.gains.across[index * LANES + k] == 0:
            terms[k] = 0
    job.powers[index] = row_sum(terms, length * LANES)
