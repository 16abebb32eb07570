"""A filter, inverse(gain × forward(field)), in three passes and on any number of threads.

    rows_in     fields to modes along every axis but the first, a few planes at a time
    columns     along the first axis and back, with the gain between, while a column is in cache
    rows_out    back to fields

A scheme that keeps its own spectra needs only two passes a step, each there and back again:

    columns_through    along the first axis and back, with a column kernel between
    through_cells      back to fields, through a batch kernel, and on to modes as in rows_in

Between two passes lies a spectrum of shape (columns, stride, LANES). Column `block * rows + j`
holds, for each plane, mode j of the middle axis and LANES modes of the last. line.pxd has the
transform, which takes a bundle of LANES lines at once. Which lines share a bundle depends on the
grid alone, so results do not depend on the thread count.

LANES is the number of lines in a bundle, and a block is a group of LANES modes of the last axis.
The stride is the number of planes, padded a little. So with LANES = 16, a grid of 100 x 64 cells
has 4 columns, each of about 100 x 16 numbers. A sheet is the rows of a few planes, after they have
been transformed along the last axis.
"""
import numpy as np

from libc.string cimport memcpy
from precision cimport LANES, real

from mpfc._core.filter_columns cimport (
    Columns, ColumnTrip, Gains, Segment, column_through, filter_column, power_column,
)
from mpfc._core.filter_plan cimport Plan, made_odd, round_up_to_lanes
from mpfc._core.filter_rows cimport RoundTrip, rows_in, rows_out, rows_through
from mpfc._core.line cimport Bundle, Complex, Line
from mpfc._core.mesh cimport Axes, Mesh
from mpfc._core.row_kernel cimport BatchKernel, ColumnKernel, RowCallback, RowKernel
from mpfc._core.rows cimport row_sum
from mpfc._core.schedule cimport Operation, share
from mpfc._core.symbol cimport unpacked

BUNDLE = LANES

cdef enum:
    LINE_PADDING = 25  # These bundles stagger a worker's scratch lines in the cache.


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

    def columns_through(self, segments, planes, ColumnKernel kernel not None):
        """Transform each column in place, let the kernel replace its modes, and transform it back.

        The columns lie in `segments`, which are spectra with so many `planes` each.
        """
        cdef bytearray memory = bytearray(len(segments) * sizeof(Segment))
        cdef Segment* parts = <Segment*><char*>memory
        cdef ColumnTrip job = ColumnTrip(&self.plan, parts, len(segments), kernel.callback)
        cdef Py_ssize_t count = kernel.columns
        if kernel.layout != (sizeof(real), sum(planes), LANES):
            raise ValueError("the column kernel and the filter have different layouts")
        for n, segment in enumerate(segments):
            stride = max(segment.shape[1], planes[n])
            parts[n] = Segment(bundles_of(segment, (count, stride, LANES)), stride, planes[n])
        with nogil:
            share(column_through, &job, count, self.plan.axes.threads)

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


def through_cells(filters, spectra, BatchKernel kernel not None, bint inverse):
    """Undo `rows_in` on several spectra, let the kernel replace their cells, and do it again.

    Each spectrum needs a `Filter` of its own, on the same mesh. Without `inverse` the spectra are
    only written, and the kernel must find its input elsewhere.
    """
    cdef RoundTrip job
    cdef Filter each
    if kernel.itemsize != sizeof(real) or not kernel.arrays == len(spectra) <= len(filters):
        raise ValueError("the batch kernel does not fit these spectra")
    job.count = kernel.arrays
    job.callback = kernel.callback
    job.inverse = inverse
    for n in range(job.count):
        each = filters[n]
        each.plan.spectrum = bundles_of(spectra[n], each.shape)
        each.plan.stride = each.shape[1]
        job.plans[n] = &each.plan
    cdef const Plan* plan = job.plans[0]
    with nogil:
        share(rows_through, &job, (plan.axes.planes - 1) // plan.group + 1, plan.axes.threads)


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
