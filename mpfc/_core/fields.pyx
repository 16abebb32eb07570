"""Whole-array operations on the state, threaded and free of temporaries."""
from libc.stdint cimport int64_t
from libc.string cimport memset

from mpfc._core.energy cimport concave, local_density, potential, stencil_density
from mpfc._core.mesh cimport (
    Axes, Mesh, add_laplacian, add_to_peak, add_to_sum, row_start, scratch_row,
)
from mpfc._core.platform cimport DoubleOut, abs_bits
from mpfc._core.rows cimport abs_from_bits, row_sum
from mpfc._core.schedule cimport Operation


cdef struct Total:
    const Axes* axes
    double* array


def total(Mesh mesh not None, array):
    """Return the sum of an array over all cells."""
    cdef Total x = Total(&mesh.axes, mesh.data(array))
    cdef Operation stage = total_plane
    mesh.run(&stage, 1, &x)
    return mesh.total(0)


cdef void total_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Total* x = <Total*>context
    cdef double* plane = x.array + row_start(x.axes, i, 0)
    add_to_sum(x.axes, i, 0, row_sum(plane, x.axes.rows * x.axes.width))


cdef struct Laplacian:
    const Axes* axes
    double* out
    const double* array


def add_laplacian_of(Mesh mesh not None, out, array):
    """Add the Laplacian of `array` to `out`."""
    cdef Laplacian x = Laplacian(&mesh.axes, mesh.data(out), mesh.data(array))
    cdef Operation stage = laplacian_plane
    mesh.run(&stage, 1, &x, [mesh.halo(array)])


cdef void laplacian_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Laplacian* x = <Laplacian*>context
    cdef Py_ssize_t j
    for j in range(x.axes.rows):
        add_laplacian(x.axes, x.out + row_start(x.axes, i, j), 1, x.array, i, j)


cdef struct Advance:
    const Axes* axes
    double* v
    const double* phi
    const double* psi
    double* new_phi
    double* new_psi
    double v_mean, phi_drift, psi_drift, scale, increment_weight, old_psi_weight


cdef enum:  # These are the slots for the sums of `advance`.
    PHI_TOTAL, PSI_TOTAL


def advance(
    Mesh mesh not None, v, phi, psi, new_phi, new_psi, *,
    double scale, double increment_weight, double old_psi_weight, drift, v_total=None,
):
    """Finish a step, taking out the mean of v and the `drift` in the means of phi and psi.

        v <- scale v,    new_phi = phi + v,    new_psi = increment_weight v - old_psi_weight psi

    A caller who knows the sum of v can save a pass by giving it as `v_total`.
    Returns the largest |new_phi|, and the means of new_phi and new_psi.
    """
    cdef Advance x
    cdef Operation stage = advance_plane
    if v_total is None:
        v_total = total(mesh, v)
    x.axes = &mesh.axes
    x.v = mesh.data(v)
    x.phi = mesh.data(phi)
    # What is multiplied by 0 may as well be an array that is in the cache.
    x.psi = mesh.data(psi if old_psi_weight else phi)
    x.new_phi = mesh.data(new_phi)
    x.new_psi = mesh.data(new_psi)
    x.v_mean = v_total / mesh.all_cells
    x.phi_drift, x.psi_drift = drift
    x.scale = scale
    x.increment_weight = increment_weight
    x.old_psi_weight = old_psi_weight
    mesh.run(&stage, 1, &x)
    return (
        mesh.largest(0),
        mesh.total(PHI_TOTAL) / mesh.all_cells,
        mesh.total(PSI_TOTAL) / mesh.all_cells,
    )


cdef void advance_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Advance* x = <Advance*>context
    cdef Py_ssize_t start = row_start(x.axes, i, 0)
    cdef Py_ssize_t count = x.axes.rows * x.axes.width
    cdef double peak = advance_cells(x[0], start, x.v + start, x.new_phi + start, x.new_psi + start)
    add_to_peak(x.axes, i, 0, peak)
    add_to_sum(x.axes, i, PHI_TOTAL, row_sum(x.new_phi + start, count))
    add_to_sum(x.axes, i, PSI_TOTAL, row_sum(x.new_psi + start, count))


cdef inline double advance_cells(
    Advance x, Py_ssize_t start, DoubleOut v, DoubleOut new_phi, DoubleOut new_psi
) noexcept nogil:
    """Advance the plane that begins at `start`, and return its largest |new_phi|."""
    cdef const double* phi = x.phi + start
    cdef const double* psi = x.psi + start
    cdef Py_ssize_t k
    cdef int64_t peak = 0
    for k in range(x.axes.rows * x.axes.width):
        v[k] = x.scale * (v[k] - x.v_mean)
        new_phi[k] = phi[k] + (v[k] - x.phi_drift)
        new_psi[k] = x.increment_weight * v[k] - x.old_psi_weight * (psi[k] - x.psi_drift)
        peak = max(peak, abs_bits(new_phi[k]))
    return abs_from_bits(peak)


cdef struct EnergySums:
    const Axes* axes
    const double* phi
    const double* change
    const double* local_weight  # NULL if the energy has no local quadratic
    const double* local_target
    double quadratic, cubic, quartic
    double laplacian_scale  # 1, or 0 to leave out the derivatives


cdef enum:  # These are the slots for the sums of `energy_sums`.
    FREE_ENERGY, CHANGE_ENERGY


def energy_sums(Mesh mesh not None, energy, phi, change, bint stencil):
    """Return the sums over all cells of the free energy's density and of |grad change|^2 / 2.

    Without `stencil`, the sums leave out every term that has a derivative.
    """
    cdef EnergySums x
    cdef Operation stage = energy_plane
    x.axes = &mesh.axes
    x.phi = mesh.data(phi)
    x.change = mesh.data(change)
    if energy.local is None:
        x.local_weight = NULL
        x.local_target = NULL
    else:
        x.local_weight = mesh.data(energy.local.weight)
        x.local_target = mesh.data(energy.local.target)
    x.quadratic = energy.quadratic
    x.cubic = energy.cubic
    x.quartic = energy.quartic
    x.laplacian_scale = 1 if stencil else 0
    mesh.run(&stage, 1, &x, [mesh.halo(phi, change)])
    return mesh.total(FREE_ENERGY), mesh.total(CHANGE_ENERGY)


cdef void energy_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef EnergySums x = (<EnergySums*>context)[0]
    cdef double* row = scratch_row(x.axes, worker, 0)
    cdef Py_ssize_t width = x.axes.width
    cdef double phi, offset
    cdef Py_ssize_t j, k, start
    for j in range(x.axes.rows):
        start = row_start(x.axes, i, j)

        # The scratch row takes the Laplacian of phi, and then the density made from it.
        memset(row, 0, width * sizeof(double))
        add_laplacian(x.axes, row, x.laplacian_scale, x.phi, i, j)
        for k in range(width):
            phi = x.phi[start + k]
            row[k] = stencil_density(phi, row[k])
            row[k] += potential(phi, x.quadratic, x.cubic, x.quartic)
        if x.local_weight != NULL:
            for k in range(width):
                offset = x.phi[start + k] - x.local_target[start + k]
                row[k] += local_density(x.local_weight[start + k], offset)
        add_to_sum(x.axes, i, FREE_ENERGY, row_sum(row, width))

        # The change's energy is a quarter of its product with the concave operator applied to it.
        memset(row, 0, width * sizeof(double))
        add_laplacian(x.axes, row, -x.laplacian_scale, x.change, i, j)
        for k in range(width):
            row[k] *= concave(x.change[start + k]) / 4
        add_to_sum(x.axes, i, CHANGE_ENERGY, row_sum(row, width))
