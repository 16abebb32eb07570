"""The pass over the cells in an exponential step, for several fields and any pointwise energy.

The inverse transform delivers the new fields without their means. This kernel adds the means and
stores the fields. It then calls a `Function`, which gives the energy density P and its derivatives,
and hands each ∂P/∂field on to the forward transform. On the way it takes the sums and extremes
that the scheme needs, so that none of them costs a pass over memory.
"""
from libc.math cimport INFINITY
from libc.stdlib cimport calloc, free
from precision cimport LANES, RealOut, magnitude, real

from mpfc._core.energy cimport (
    linear_coefficient, local_density, local_force, nonlinear_curvature, nonlinear_slope, potential,
)
from mpfc._core.mesh cimport Mesh
from mpfc._core.row_kernel cimport MOST_ARRAYS, Batch, BatchCallback, BatchKernel

cdef enum:
    CHUNK = 256  # The function gets at most this many cells, so that its arrays stay in cache.
    PREDICTORS = 3  # the earlier values of a field from which its new value is predicted


# This is the signature of a pointwise function, for `count` cells from the cell `start` of the mesh
# on. For each field n it reads `fields[n]`, and writes ∂P/∂field to `slopes[n]` and ∂²P/∂field² to
# `curvatures[n]`. It writes P to `density`.
ctypedef void (*Pointwise)(
    void* context, Py_ssize_t start, Py_ssize_t count,
    real** fields, real** slopes, real** curvatures, real* density,
) noexcept nogil


cdef class Function:
    """A pointwise energy density of so many `fields`, as the address of a `Pointwise` C function.

    The `context` is the address that the function gets as its first argument. The `owner` keeps
    both alive.
    """

    cdef Pointwise function
    cdef void* context
    cdef readonly int fields
    cdef object owner

    def __init__(self, size_t address, int fields, size_t context=0, owner=None):
        if not 1 <= fields <= MOST_ARRAYS:
            raise ValueError(f"a pointwise function takes 1 to {MOST_ARRAYS} fields, not {fields}")
        self.function = <Pointwise>address
        self.context = <void*>context
        self.fields = fields
        self.owner = owner


cdef struct Coefficients:
    real cubic, quartic
    const double* weight  # NULL if the energy has no local quadratic
    const double* target


cdef class Quartic(Function):
    """The cubic and quartic terms of an `Energy`, with any pinning, grips or ε that varies.

    Those three together are the energy's local quadratic: one quadratic in φ for each cell.
    """

    cdef Coefficients coefficients

    def __init__(self, Mesh mesh not None, energy):
        self.coefficients = Coefficients(energy.cubic, energy.quartic, NULL, NULL)
        if energy.local is not None:
            self.coefficients.weight = mesh.data(energy.local.weight)
            self.coefficients.target = mesh.data(energy.local.target)
        super().__init__(<size_t>quartic_function, 1, <size_t>&self.coefficients, energy)


cdef void quartic_function(
    void* context, Py_ssize_t start, Py_ssize_t count,
    real** fields, real** slopes, real** curvatures, real* density,
) noexcept nogil:
    quartic_terms(
        (<Coefficients*>context)[0], start, count, fields[0], slopes[0], curvatures[0], density
    )


cdef inline void quartic_terms(
    Coefficients x, Py_ssize_t start, Py_ssize_t count,
    const real* phi, RealOut slope, RealOut curvature, RealOut density,
) noexcept nogil:
    cdef double weight, offset
    cdef Py_ssize_t k
    for k in range(count):
        density[k] = potential(<real>phi[k], <real>0, x.cubic, x.quartic)
        slope[k] = nonlinear_slope(<real>phi[k], x.cubic, x.quartic)
        curvature[k] = nonlinear_curvature(<real>phi[k], x.cubic, x.quartic)
    if x.weight != NULL:
        for k in range(count):
            weight = x.weight[start + k]
            offset = phi[k] - x.target[start + k]
            density[k] += <real>local_density(weight, offset)
            slope[k] += <real>local_force(weight, offset)
            curvature[k] += <real>linear_coefficient(0, weight)


cdef struct Totals:
    # These are the results for one field, from some or all of the cells.
    double density  # the sum of P, which the first field holds
    double size  # the sum of |P| + |field × slope|, which sets the round-off in the sum of P
    double slope  # the sum of |slope|
    double curvature  # a sum
    double least_curvature, greatest_curvature
    double miss  # the largest distance between the field and its prediction


cdef struct LaneTotals:
    # These are a batch's totals so far, kept for each lane so that the loops vectorise.
    double density[LANES]
    real size[LANES]
    real slope[LANES]
    real curvature[LANES]
    real least_curvature[LANES]
    real greatest_curvature[LANES]
    real miss[LANES]


cdef struct Field:
    real* values
    real mean
    const real* predictors[PREDICTORS]  # the first is NULL if no prediction is wanted
    real weights[PREDICTORS]


cdef struct Job:
    Pointwise function
    void* context
    Field fields[MOST_ARRAYS]
    int count
    bint stores_fields
    Totals* totals  # [plane, field]


cdef class Evaluation(BatchKernel):
    """One pass of a pointwise `function` over the `fields`.

    Given their `means`, it writes the fields from what the inverse transform delivers. Otherwise
    it reads them as they are.
    """

    cdef Job job
    cdef Mesh mesh
    cdef list owners

    def __cinit__(self, Mesh mesh not None, Function function not None, fields, means=None):
        cdef Job* job = &self.job
        self.callback = BatchCallback(evaluate_batch, job)
        self.itemsize = sizeof(real)
        self.arrays = function.fields
        self.mesh = mesh
        self.owners = [function, fields]
        job.function = function.function
        job.context = function.context
        job.count = function.fields
        job.stores_fields = means is not None
        for n in range(job.count):
            job.fields[n].values = <real*>mesh.address(fields[n], sizeof(real))
            job.fields[n].mean = means[n] if job.stores_fields else 0
        job.totals = <Totals*>calloc(mesh.axes.planes * job.count, sizeof(Totals))
        if job.totals == NULL:
            raise MemoryError
        cdef Py_ssize_t entry
        for entry in range(mesh.axes.planes * job.count):
            job.totals[entry] = no_totals()

    def __dealloc__(self):
        free(self.job.totals)

    def predict(self, int n, earlier, weights):
        """Ask how far field n is from its prediction, a weighted sum of its `earlier` values."""
        cdef Field* field = &self.job.fields[n]
        self.owners.append(earlier)
        for j in range(PREDICTORS):
            is_given = j < len(weights)
            array = earlier[j if is_given else 0]
            field.predictors[j] = <real*>self.mesh.address(array, sizeof(real))
            field.weights[j] = weights[j] if is_given else 0

    def totals(self, int n):
        """Return field n's `Totals` on this rank, as a tuple. No thread count changes them."""
        cdef Totals x = no_totals()
        cdef Py_ssize_t plane
        for plane in range(self.mesh.axes.planes):
            combine(&x, self.job.totals[plane * self.job.count + n])
        sums = (x.density, x.size, x.slope, x.curvature)
        return *sums, x.least_curvature, x.greatest_curvature, x.miss


cdef inline Totals no_totals() noexcept nogil:
    return Totals(0, 0, 0, 0, INFINITY, -INFINITY, 0)


cdef inline void combine(Totals* x, Totals other) noexcept nogil:
    x.density += other.density
    x.size += other.size
    x.slope += other.slope
    x.curvature += other.curvature
    x.least_curvature = min(x.least_curvature, other.least_curvature)
    x.greatest_curvature = max(x.greatest_curvature, other.greatest_curvature)
    x.miss = max(x.miss, other.miss)


cdef void evaluate_batch(void* context, const Batch* batch) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef LaneTotals lanes[MOST_ARRAYS]
    cdef Py_ssize_t row, done
    cdef int n, k
    for n in range(job.count):
        clear(&lanes[n])
    for row in range(batch.rows):
        done = 0
        while done < batch.width:
            evaluate_chunk(job, batch, row, done, lanes)
            done += CHUNK
    for n in range(job.count):
        for k in range(LANES):
            combine(&job.totals[batch.plane * job.count + n], of_lane(&lanes[n], k))


cdef inline void clear(LaneTotals* x) noexcept nogil:
    cdef int k
    for k in range(LANES):
        x.density[k] = 0
        x.size[k] = 0
        x.slope[k] = 0
        x.curvature[k] = 0
        x.least_curvature[k] = INFINITY
        x.greatest_curvature[k] = -INFINITY
        x.miss[k] = 0


cdef inline Totals of_lane(const LaneTotals* x, int k) noexcept nogil:
    return Totals(
        x.density[k], x.size[k], x.slope[k], x.curvature[k],
        x.least_curvature[k], x.greatest_curvature[k], x.miss[k],
    )


cdef inline void evaluate_chunk(
    const Job* job, const Batch* batch, Py_ssize_t row, Py_ssize_t done, LaneTotals* lanes
) noexcept nogil:
    """Do the next cells of a row, of which so many are `done`."""
    cdef Py_ssize_t start = batch.start + row * batch.width + done
    cdef Py_ssize_t count = min(CHUNK, batch.width - done)
    cdef real* fields[MOST_ARRAYS]
    cdef real* slopes[MOST_ARRAYS]
    cdef real* curvatures[MOST_ARRAYS]
    cdef real room_for_curvatures[MOST_ARRAYS][CHUNK]
    cdef real density[CHUNK]
    cdef int n

    # The batch holds the fields now, and will hold the slopes.
    for n in range(job.count):
        fields[n] = job.fields[n].values + start
        slopes[n] = <real*>batch.values[n] + row * batch.pitch + done
        curvatures[n] = room_for_curvatures[n]
        if job.stores_fields:
            add_mean(fields[n], slopes[n], job.fields[n].mean, count)

    job.function(job.context, start, count, fields, slopes, curvatures, density)

    add_density(lanes[0].density, lanes[0].size, density, count)
    for n in range(job.count):
        add_derivatives(&lanes[n], fields[n], slopes[n], curvatures[n], count)
        if job.fields[n].predictors[0] != NULL:
            add_miss(lanes[n].miss, job.fields[n], start, count)


cdef inline void add_mean(
    RealOut field, const real* waves, real mean, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        field[k] = waves[k] + mean


# Each of the loops below takes whole blocks of LANES cells, and then what is left of the chunk.

cdef inline void add_density(
    double* total, RealOut size, const real* density, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t _block, k
    for _block in range(count // LANES):
        for k in range(LANES):
            total[k] += density[k]
            size[k] += magnitude(density[k])
        density += LANES
    for k in range(count % LANES):
        total[k] += density[k]
        size[k] += magnitude(density[k])


cdef inline void add_derivatives(
    LaneTotals* x, RealOut field, RealOut slope, RealOut curvature, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t whole = count - count % LANES
    cdef Py_ssize_t block, k, cell
    for block in range(count // LANES):
        for k in range(LANES):
            cell = block * LANES + k
            add_cell(x, k, field[cell], slope[cell], curvature[cell])
    for k in range(count % LANES):
        cell = whole + k
        add_cell(x, k, field[cell], slope[cell], curvature[cell])


cdef inline void add_cell(
    LaneTotals* x, Py_ssize_t k, real field, real slope, real curvature
) noexcept nogil:
    x.size[k] += magnitude(field * slope)
    x.slope[k] += magnitude(slope)
    x.curvature[k] += curvature
    x.least_curvature[k] = min(x.least_curvature[k], curvature)
    x.greatest_curvature[k] = max(x.greatest_curvature[k], curvature)


cdef inline void add_miss(RealOut miss, Field x, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t _block, k
    for _block in range(count // LANES):
        for k in range(LANES):
            miss[k] = max(miss[k], miss_at(&x, start + k))
        start += LANES
    for k in range(count % LANES):
        miss[k] = max(miss[k], miss_at(&x, start + k))


cdef inline real miss_at(const Field* x, Py_ssize_t cell) noexcept nogil:
    """Return the distance from the prediction. Its weights add up to 1, so differences will do."""
    cdef real last = x.predictors[0][cell]
    return magnitude(
        (x.values[cell] - last)
        - x.weights[1] * (x.predictors[1][cell] - last)
        - x.weights[2] * (x.predictors[2][cell] - last)
    )
