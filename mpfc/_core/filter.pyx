"""A filter, inverse(gain × forward(field)), in three passes and on any number of threads.

    rows_in     fields to modes along every axis but the first, a few planes at a time
    columns     along the first axis and back, with the gain between, while a column is in cache
    rows_out    back to fields

Between them lies a spectrum of shape (columns, stride, LANES). Column `block * rows + j` holds,
for each plane, mode j of the middle axis and LANES modes of the last. line.pxd has the transform,
which takes a bundle of LANES lines at once. Which lines share a bundle depends on the grid alone,
so results do not depend on the thread count.

LANES is the number of lines in a bundle, and a block is a group of LANES modes of the last axis.
The stride is the number of planes, padded a little. So with LANES = 16, a grid of 100 x 64 cells
has 4 columns, each of about 100 x 16 numbers. A sheet is the rows of a few planes, after they have
been transformed along the last axis.
"""
import numpy as np

from libc.string cimport memcpy, memset
from precision cimport LANES, RealOut, real

from mpfc._core.filter_plan cimport (
    Plan, Scratch, Sheet, made_odd, round_up_to_lanes, scratch_of, sheet_of, transpose,
)
from mpfc._core.line cimport Bundle, Complex, Line, forward_transform, inverse_transform, plus
from mpfc._core.mesh cimport Axes, Mesh
from mpfc._core.row_kernel cimport RowCallback, RowKernel
from mpfc._core.rows cimport row_sum
from mpfc._core.schedule cimport Operation, share
from mpfc._core.symbol cimport Symbol, cubic, unpacked, value_of

BUNDLE = LANES

cdef enum:
    LINE_PADDING = 25  # These bundles stagger a worker's scratch lines in the cache.


cdef struct Gains:
    Symbol numerator, denominator
    const real* across  # [column, lane]: the eigenvalue's part from the last two axes
    const real* along  # [plane]: its part from the first axis
    const real* table  # NULL if neither symbol has a term


cdef struct Columns:
    const Plan* plan
    const Gains* gains  # NULL for none
    const Bundle* addend
    bint forward, inverse
    double* powers  # one sum for each column


cdef class Gain:
    """The gain numerator / denominator, at the eigenvalues `across[column, lane] + along[plane]`.

    If either symbol has a term, `table[column, plane, lane]` holds its function.
    """

    cdef Gains gains
    cdef object arrays

    def __init__(self, numerator, denominator, const real[:, ::1] across, const real[::1] along,
                 const real[:, :, ::1] table):
        self.gains.numerator = unpacked(numerator)
        self.gains.denominator = unpacked(denominator)
        self.gains.across = &across[0, 0]
        self.gains.along = &along[0]
        self.gains.table = NULL if table is None else &table[0, 0, 0]
        self.arrays = (across, along, table)


cdef class Filter:
    """The three passes for fields on `mesh`. `lines` has each axis's tables, for the whole grid."""

    cdef Plan plan
    cdef Mesh mesh
    cdef object memory
    cdef readonly tuple shape  # the shape of the spectrum that `rows_in` and `rows_out` take

    def __init__(self, Mesh mesh not None, lines):
        cdef Plan* plan = &self.plan
        cdef const Axes* axes = &mesh.axes
        self.mesh = mesh
        plan.axes = axes
        for axis, line in enumerate(lines):
            plan.lines[axis] = line_of(line)

        # Lay out the spectrum. Without a middle axis, it also serves as the sheet.
        plan.blocks = round_up_to_lanes(axes.width) // LANES
        plan.group = max(LANES // axes.rows, 1)
        if axes.rows == 1:
            stride = made_odd(round_up_to_lanes(axes.planes))
            plan.sheet_stride = 0
        else:
            stride = made_odd(axes.planes)
            plan.sheet_stride = made_odd(round_up_to_lanes(plan.group * axes.rows))
        self.shape = (plan.blocks * axes.rows, stride, LANES)

        # Give each worker four lines and a sheet, from an aligned address on.
        longest = max(plan.lines[0].length, axes.rows, made_odd(plan.blocks) * LANES)
        plan.line_size = longest + LINE_PADDING
        plan.worker_size = 4 * plan.line_size + plan.blocks * plan.sheet_stride
        bundle_count = axes.threads * plan.worker_size + 1
        cdef char[::1] scratch = np.zeros(bundle_count * sizeof(Bundle), np.int8)
        plan.scratch = <Bundle*>&scratch[-<size_t>&scratch[0] % sizeof(Bundle)]
        self.memory = (scratch, lines)

    def rows_in(self, source, spectrum):
        """Write the spectrum's first pass, from a row kernel or an array of either precision."""
        cdef PlainArray plain
        cdef RowCallback callback = RowCallback(read_row, &plain)
        if isinstance(source, RowKernel):
            callback = callback_of(source)
        else:
            plain = PlainArray(self.mesh.address(source, source.itemsize), self.plan.axes.width)
            if source.itemsize != sizeof(real):
                callback.function = convert_row
        self.run_rows(rows_in, callback, spectrum)

    def rows_out(self, spectrum, sink):
        """Undo `rows_in`, into a row kernel or an array of the filter's precision."""
        cdef PlainArray plain
        cdef RowCallback callback = RowCallback(write_row, &plain)
        if isinstance(sink, RowKernel):
            callback = callback_of(sink)
        else:
            plain = PlainArray(self.mesh.address(sink, sizeof(real)), self.plan.axes.width)
        self.run_rows(rows_out, callback, spectrum)

    def columns(self, spectrum, Gain gain, addend=None, *, bint forward, bint inverse):
        """Transform each column in place, multiply by a gain, add a spectrum, and transform back.

        Each of the four steps is left out if its argument is None or False.
        """
        cdef Columns job = Columns(&self.plan, NULL, NULL, forward, inverse, NULL)
        job.gains = NULL if gain is None else &gain.gains
        if addend is not None:
            job.addend = bundles_of(addend, spectrum.shape)
        self.run_columns(filter_column, &job, spectrum)

    def power(self, spectrum, Gain gain not None):
        """Return the sum of value^2 gain over all modes but the constant one."""
        # The extra entry gives an address to a rank that has no columns.
        cdef double[::1] powers = np.zeros(len(spectrum) + 1)
        cdef Columns job = Columns(&self.plan, &gain.gains, NULL, False, False, &powers[0])
        self.run_columns(power_column, &job, spectrum)
        return row_sum(&powers[0], len(powers))

    cdef run_rows(self, Operation task, RowCallback callback, spectrum):
        cdef Plan* plan = &self.plan
        plan.spectrum = bundles_of(spectrum, self.shape)
        plan.stride = self.shape[1]
        plan.callback = callback
        with nogil:
            share(task, plan, (plan.axes.planes - 1) // plan.group + 1, plan.axes.threads)

    cdef run_columns(self, Operation task, Columns* job, spectrum):
        cdef Py_ssize_t count
        count, self.plan.stride, _ = spectrum.shape
        self.plan.spectrum = bundles_of(
            spectrum, (count, max(self.plan.stride, self.plan.lines[0].length), LANES)
        )
        with nogil:
            share(task, job, count, self.plan.axes.threads)


cdef Line line_of(line) except *:
    """Return the C struct for one axis's tables."""
    cdef const int[::1] radices = line.radices
    cdef const int[::1] place = line.place
    cdef const real[::1] twiddles = line.twiddles
    cdef const real[::1] weights = line.weights
    return Line(
        len(place), &radices[0], <Complex*>&twiddles[0], <Complex*>&weights[0], &place[0],
        line.periodic,
    )


cdef Bundle* bundles_of(spectrum, shape) except? NULL:
    """Return the address of a spectrum, after checking its shape and its alignment to a vector."""
    cdef real[:, :, ::1] view = spectrum
    cdef bint is_aligned = <size_t>&view[0, 0, 0] % (sizeof(Bundle) // 2) == 0
    if spectrum.shape != shape or (not is_aligned and spectrum.size > 0):
        raise ValueError(f"expected an aligned spectrum of shape {shape}")
    return <Bundle*>&view[0, 0, 0]


cdef RowCallback callback_of(RowKernel kernel) except *:
    if kernel.itemsize != sizeof(real):
        raise ValueError("the row kernel and the filter have different precisions")
    return kernel.callback


# The next three row functions let an ordinary array serve as a source or a sink.
cdef struct PlainArray:
    void* array
    Py_ssize_t width


cdef void read_row(void* x, Py_ssize_t i, Py_ssize_t start, void* row, int worker) noexcept nogil:
    memcpy(row, <real*>(<PlainArray*>x).array + start, (<PlainArray*>x).width * sizeof(real))


cdef void write_row(void* x, Py_ssize_t i, Py_ssize_t start, void* row, int worker) noexcept nogil:
    memcpy(<real*>(<PlainArray*>x).array + start, row, (<PlainArray*>x).width * sizeof(real))


cdef void convert_row(
    void* x, Py_ssize_t i, Py_ssize_t start, void* row, int worker
) noexcept nogil:
    """Read a row of an array that has the other precision."""
    cdef PlainArray plain = (<PlainArray*>x)[0]
    cdef Py_ssize_t k
    for k in range(plain.width):
        if sizeof(real) == sizeof(float):
            (<real*>row)[k] = <real>(<double*>plain.array)[start + k]
        else:
            (<real*>row)[k] = (<float*>plain.array)[start + k]


cdef void run_callback(const Plan* plan, Sheet sheet, Py_ssize_t first, int worker) noexcept nogil:
    """Run the source or sink on LANES rows from `first` on. Rows past the sheet become zero."""
    cdef Py_ssize_t rows = plan.axes.rows
    cdef Py_ssize_t width = plan.axes.width
    cdef Py_ssize_t lane, row
    cdef real* values
    for lane in range(LANES):
        values = scratch_of(plan, worker).rows + lane * made_odd(plan.blocks) * LANES
        row = sheet.first_plane * rows + first + lane
        if first + lane < sheet.rows:
            plan.callback.function(plan.callback.context, row // rows, row * width, values, worker)
        else:
            memset(values, 0, width * sizeof(real))


cdef void transform_middle_axis(
    const Plan* plan, Sheet sheet, Bundle* spare, bint inverse
) noexcept nogil:
    """Transform along any middle axis, from the sheet to the spectrum or back."""
    cdef Py_ssize_t rows = plan.axes.rows
    cdef Py_ssize_t block, plane
    cdef Bundle* cells
    cdef Bundle* modes
    if rows == 1:
        return
    for block in range(plan.blocks):
        for plane in range(sheet.rows // rows):
            cells = sheet.at + block * sheet.stride + plane * rows
            modes = plan.spectrum + block * rows * plan.stride + sheet.first_plane + plane
            if inverse:
                inverse_transform(&plan.lines[1], modes, plan.stride, cells, spare)
            else:
                forward_transform(&plan.lines[1], cells, modes, plan.stride, spare)


cdef void rows_in(void* context, Py_ssize_t group, int worker) noexcept nogil:
    """Transform a group of planes. Rows are transposed, so that each is one lane of a bundle."""
    cdef const Plan* plan = <Plan*>context
    cdef Scratch own = scratch_of(plan, worker)
    cdef Sheet sheet = sheet_of(plan, group, own)
    cdef Py_ssize_t width = plan.axes.width
    cdef Py_ssize_t pitch = made_odd(plan.blocks) * LANES
    cdef Py_ssize_t b, batch, first
    memset(own.modes + width, 0, (plan.blocks * LANES - width) * sizeof(Bundle))
    for batch in range(round_up_to_lanes(sheet.rows) // LANES):
        first = batch * LANES
        run_callback(plan, sheet, first, worker)
        for b in range(plan.blocks):
            transpose(own.rows + b * LANES, pitch, own.cells + b * LANES, LANES)
        forward_transform(&plan.lines[2], own.cells, own.modes, 1, own.spare)
        for b in range(plan.blocks):
            transpose(own.modes + b * LANES, LANES, sheet.at + b * sheet.stride + first, LANES)
    transform_middle_axis(plan, sheet, own.spare, False)


cdef void rows_out(void* context, Py_ssize_t group, int worker) noexcept nogil:
    """Take a group of planes back through the steps of `rows_in`."""
    cdef const Plan* plan = <Plan*>context
    cdef Scratch own = scratch_of(plan, worker)
    cdef Sheet sheet = sheet_of(plan, group, own)
    cdef Py_ssize_t pitch = made_odd(plan.blocks) * LANES
    cdef Py_ssize_t unused = round_up_to_lanes(sheet.rows) - sheet.rows
    cdef Py_ssize_t b, batch, first
    transform_middle_axis(plan, sheet, own.spare, True)
    if unused > 0:  # The FFT pairs lanes, so whatever is in an unused one would spoil another.
        for b in range(plan.blocks):
            memset(sheet.at + b * sheet.stride + sheet.rows, 0, unused * sizeof(Bundle))
    for batch in range(round_up_to_lanes(sheet.rows) // LANES):
        first = batch * LANES
        for b in range(plan.blocks):
            transpose(sheet.at + b * sheet.stride + first, LANES, own.modes + b * LANES, LANES)
        inverse_transform(&plan.lines[2], own.modes, 1, own.cells, own.spare)
        for b in range(plan.blocks):
            transpose(own.cells + b * LANES, LANES, own.rows + b * LANES, pitch)
        run_callback(plan, sheet, first, worker)


cdef void multiply(Gains x, Py_ssize_t column, Py_ssize_t length, RealOut modes) noexcept nogil:
    """Multiply the modes of one column by their gains."""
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
    cdef Py_ssize_t start = index * job.plan.stride
    cdef Bundle* column = job.plan.spectrum + start
    cdef Py_ssize_t i
    if job.forward:
        forward_transform(line, column, own.modes, 1, own.spare)
    else:
        memcpy(own.modes, column, line.length * sizeof(Bundle))
    if job.gains != NULL:
        multiply(job.gains[0], index, line.length, <real*>own.modes)
    if job.addend != NULL:
        for i in range(line.length):
            own.modes[i] = plus(own.modes[i], job.addend[start + i])
    if job.inverse:
        inverse_transform(line, own.modes, 1, column, own.spare)
    else:
        memcpy(column, own.modes, line.length * sizeof(Bundle))


cdef void power_column(void* context, Py_ssize_t index, int worker) noexcept nogil:
    cdef const Columns* job = <Columns*>context
    cdef const real* column = <real*>(job.plan.spectrum + index * job.plan.stride)
    cdef real* terms = <real*>scratch_of(job.plan, worker).modes
    cdef Py_ssize_t length = job.plan.lines[0].length
    cdef Py_ssize_t k
    for k in range(length * LANES):
        terms[k] = column[k] * column[k]
    multiply(job.gains[0], index, length, terms)
    for k in range(LANES):  # Leave out the constant mode, which is in the first plane.
        if job.gains.across[index * LANES + k] == 0:
            terms[k] = 0
    job.powers[index] = row_sum(terms, length * LANES)
