# The passes of filter.pyx that transform along every axis but the first.
#
# A task takes one group of planes. It goes through their rows in batches of LANES, and transposes
# each batch, so that every row is one lane of a bundle.
from libc.string cimport memset
from precision cimport LANES, real

from mpfc._core.filter_plan cimport (
    Plan, Scratch, Sheet, made_odd, round_up_to_lanes, scratch_of, sheet_of, transpose,
)
from mpfc._core.line cimport Bundle, forward_transform, inverse_transform
from mpfc._core.row_kernel cimport MOST_ARRAYS, Batch, BatchCallback


cdef struct RoundTrip:
    # This is the work of `rows_through`. Each array has a plan of its own, with its own scratch.
    const Plan* plans[MOST_ARRAYS]
    int count
    BatchCallback callback
    bint inverse  # whether the kernel is to get the rows that the spectra hold


cdef inline Py_ssize_t row_pitch(const Plan* plan) noexcept nogil:
    """Return the distance from one row of a batch to the next, in the scratch memory."""
    return made_odd(plan.blocks) * LANES


cdef inline void run_callback(
    const Plan* plan, Sheet sheet, Py_ssize_t first, int worker
) noexcept nogil:
    """Run the source or sink on LANES rows from `first` on. Rows past the sheet become zero."""
    cdef Py_ssize_t rows = plan.axes.rows
    cdef Py_ssize_t width = plan.axes.width
    cdef Py_ssize_t lane, row
    cdef real* values
    for lane in range(LANES):
        values = scratch_of(plan, worker).rows + lane * row_pitch(plan)
        row = sheet.first_plane * rows + first + lane
        if first + lane < sheet.rows:
            plan.callback.function(plan.callback.context, row // rows, row * width, values, worker)
        else:
            memset(values, 0, width * sizeof(real))


cdef inline void transform_middle_axis(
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


cdef inline void fill_sheet(const Plan* plan, Sheet sheet, Scratch own) noexcept nogil:
    """Fill the sheet from the spectrum, ready for `batch_out`."""
    cdef Py_ssize_t unused = round_up_to_lanes(sheet.rows) - sheet.rows
    cdef Py_ssize_t b
    transform_middle_axis(plan, sheet, own.spare, True)
    if unused > 0:  # The FFT pairs lanes, so whatever is in an unused one would spoil another.
        for b in range(plan.blocks):
            memset(sheet.at + b * sheet.stride + sheet.rows, 0, unused * sizeof(Bundle))


cdef inline void batch_in(
    const Plan* plan, Sheet sheet, Py_ssize_t first, Scratch own
) noexcept nogil:
    """Transform the scratch rows along the last axis, into the sheet from its row `first` on."""
    cdef Py_ssize_t width = plan.axes.width
    cdef Py_ssize_t b
    for b in range(plan.blocks):
        transpose(own.rows + b * LANES, row_pitch(plan), own.cells + b * LANES, LANES)
    forward_transform(&plan.lines[2], own.cells, own.modes, 1, own.spare)
    memset(own.modes + width, 0, (plan.blocks * LANES - width) * sizeof(Bundle))
    for b in range(plan.blocks):
        transpose(own.modes + b * LANES, LANES, sheet.at + b * sheet.stride + first, LANES)


cdef inline void batch_out(
    const Plan* plan, Sheet sheet, Py_ssize_t first, Scratch own
) noexcept nogil:
    """Undo `batch_in`."""
    cdef Py_ssize_t b
    for b in range(plan.blocks):
        transpose(sheet.at + b * sheet.stride + first, LANES, own.modes + b * LANES, LANES)
    inverse_transform(&plan.lines[2], own.modes, 1, own.cells, own.spare)
    for b in range(plan.blocks):
        transpose(own.cells + b * LANES, LANES, own.rows + b * LANES, row_pitch(plan))


cdef inline void rows_in(void* context, Py_ssize_t group, int worker) noexcept nogil:
    """Transform a group of planes, whose rows the plan's callback writes."""
    cdef const Plan* plan = <Plan*>context
    cdef Scratch own = scratch_of(plan, worker)
    cdef Sheet sheet = sheet_of(plan, group, own)
    cdef Py_ssize_t batch
    for batch in range(round_up_to_lanes(sheet.rows) // LANES):
        run_callback(plan, sheet, batch * LANES, worker)
        batch_in(plan, sheet, batch * LANES, own)
    transform_middle_axis(plan, sheet, own.spare, False)


cdef inline void rows_out(void* context, Py_ssize_t group, int worker) noexcept nogil:
    """Take a group of planes back through the steps of `rows_in`."""
    cdef const Plan* plan = <Plan*>context
    cdef Scratch own = scratch_of(plan, worker)
    cdef Sheet sheet = sheet_of(plan, group, own)
    cdef Py_ssize_t batch
    fill_sheet(plan, sheet, own)
    for batch in range(round_up_to_lanes(sheet.rows) // LANES):
        batch_out(plan, sheet, batch * LANES, own)
        run_callback(plan, sheet, batch * LANES, worker)


cdef inline void rows_through(void* context, Py_ssize_t group, int worker) noexcept nogil:
    """Take a group of planes of several arrays out, through a batch kernel, and in again."""
    cdef const RoundTrip* job = <RoundTrip*>context
    cdef const Plan* plan = job.plans[0]
    cdef Scratch own[MOST_ARRAYS]
    cdef Sheet sheets[MOST_ARRAYS]
    cdef Batch batch
    cdef Py_ssize_t first = 0
    cdef Py_ssize_t unused
    cdef int n
    for n in range(job.count):
        own[n] = scratch_of(job.plans[n], worker)
        sheets[n] = sheet_of(job.plans[n], group, own[n])
        batch.values[n] = own[n].rows
        if job.inverse:
            fill_sheet(job.plans[n], sheets[n], own[n])

    batch.plane = sheets[0].first_plane
    batch.width = plan.axes.width
    batch.pitch = row_pitch(plan)
    while first < sheets[0].rows:
        batch.start = (batch.plane * plan.axes.rows + first) * batch.width
        batch.rows = min(LANES, sheets[0].rows - first)
        if job.inverse:
            for n in range(job.count):
                batch_out(job.plans[n], sheets[n], first, own[n])
        job.callback.function(job.callback.context, &batch)
        unused = (LANES - batch.rows) * batch.pitch
        for n in range(job.count):
            memset(own[n].rows + batch.rows * batch.pitch, 0, unused * sizeof(real))
            batch_in(job.plans[n], sheets[n], first, own[n])
        first += LANES

    for n in range(job.count):
        transform_middle_axis(job.plans[n], sheets[n], own[n].spare, False)
