"""Whole-array operations on the state, threaded and free of temporaries."""
from libc.stdint cimport int64_t
from libc.string cimport memset

from mpfc._core.energy cimport concave, local_density, potential, stencil_density
from mpfc._core.mesh cimport (
    Axes, Mesh, add_laplacian, add_to_peak, add_to_sum, row_start, scratch_row,
)
from mpfc._core.platform cimport DoubleOut, abs_bits
from mpfc._core.rows cimport row_sum, abs_from_bits
from mpfc._core.schedule cimport Operation

cdef enum:
    MOST_ARRAYS = 6


cdef struct Arguments:
    const Axes* axes
    double* arrays[MOST_ARRAYS]
    double numbers[MOST_ARRAYS]
    int count


cdef run(Mesh mesh, Operation stage, arrays, numbers=(), halo=None):
    cdef Arguments arguments
    if max(len(arrays), len(numbers)) > MOST_ARRAYS:
        raise ValueError(f"at most {MOST_ARRAYS} arrays are supported")
    arguments.axes, arguments.count = &mesh.axes, len(arrays)
    for index, array in enumerate(arrays):
        arguments.arrays[index] = mesh.data(array)
    for index, number in enumerate(numbers):
        arguments.numbers[index] = number
    mesh.run(&stage, 1, &arguments, halo and [halo])


def total(Mesh mesh not None, array):
    """The sum over all cells."""
    run(mesh, total_plane, (array,))
    return mesh.total(0)


cdef void total_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Arguments* x = <Arguments*>context
    cdef double* plane = x.arrays[0] + row_start(x.axes, i, 0)
    add_to_sum(x.axes, i, 0, row_sum(plane, x.axes.rows * x.axes.width))


def add_laplacian_of(Mesh mesh not None, out, array):
    """Add the Laplacian of `array` to `out`."""
    run(mesh, laplacian_plane, (out, array), (), mesh.halo(array))


cdef void laplacian_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Arguments* x = <Arguments*>context
    cdef Py_ssize_t j
    for j in range(x.axes.rows):
        add_laplacian(x.axes, x.arrays[0] + row_start(x.axes, i, j), 1, x.arrays[1], i, j)


def advance(
    Mesh mesh not None, v, phi, psi, new_phi, new_psi, *,
    double scale, double increment_weight, double old_psi_weight, drift, v_total=None,
):
    """Finish a step, taking out the mean of v and the `drift` in the means of phi and psi.

        v <- scale v,    new_phi = phi + v,    new_psi = increment_weight v - old_psi_weight psi

    Returns the largest |new_phi|, and the means of new_phi and new_psi.
    """
    v_total = total(mesh, v) if v_total is None else v_total
    numbers = (v_total / mesh.all_cells, *drift, scale, increment_weight, old_psi_weight)
    run(mesh, advance_plane, (v, new_phi, new_psi, phi, psi if old_psi_weight else phi), numbers)
    return mesh.largest(0), mesh.total(0) / mesh.all_cells, mesh.total(1) / mesh.all_cells


cdef void advance_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef const Arguments* x = <Arguments*>context
    cdef Py_ssize_t j, at = row_start(x.axes, i, 0)
    add_to_peak(
        x.axes, i, 0, advance_cells(x[0], at, x.arrays[0] + at, x.arrays[1] + at, x.arrays[2] + at)
    )
    for j in range(2):
        add_to_sum(x.axes, i, j, row_sum(x.arrays[1 + j] + at, x.axes.rows * x.axes.width))


cdef inline double advance_cells(
    Arguments x, Py_ssize_t start, DoubleOut change, DoubleOut new_phi, DoubleOut new_psi
) noexcept nogil:
    cdef const double* phi = x.arrays[3] + start
    cdef const double* psi = x.arrays[4] + start
    cdef double v_mean = x.numbers[0], phi_excess = x.numbers[1], psi_mean = x.numbers[2]
    cdef double scale = x.numbers[3]
    cdef double increment_weight = x.numbers[4]
    cdef double old_psi_weight = x.numbers[5]
    cdef Py_ssize_t k
    cdef int64_t peak = 0
    for k in range(x.axes.rows * x.axes.width):
        change[k] = scale * (change[k] - v_mean)
        new_phi[k] = phi[k] + (change[k] - phi_excess)
        new_psi[k] = increment_weight * change[k] - old_psi_weight * (psi[k] - psi_mean)
        peak = max(peak, abs_bits(new_phi[k]))
    return abs_from_bits(peak)


def energy_sums(Mesh mesh not None, energy, phi, change, bint stencil):
    """The sums over all cells of the free energy's density, and of what `change` adds to it.

    Without `stencil`, they leave out all but the pointwise part.
    """
    pins = () if energy.local is None else (energy.local.weight, energy.local.target)
    numbers = (energy.quadratic, energy.cubic, energy.quartic, stencil)
    run(mesh, energy_plane, (phi, change, *pins), numbers, mesh.halo(phi, change))
    return mesh.total(0), mesh.total(1)


cdef void energy_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Arguments x = (<Arguments*>context)[0]
    cdef double* row = scratch_row(x.axes, worker, 0)
    cdef double phi, offset, stencil = x.numbers[3]
    cdef Py_ssize_t j, k, start, width = x.axes.width
    for j in range(x.axes.rows):
        start = row_start(x.axes, i, j)
        memset(row, 0, width * sizeof(double))
        add_laplacian(x.axes, row, stencil, x.arrays[0], i, j)
        for k in range(width):
            phi = x.arrays[0][start + k]
            row[k] = stencil_density(phi, row[k])
            row[k] += potential(phi, x.numbers[0], x.numbers[1], x.numbers[2])
        if x.count > 2:
            for k in range(width):
                offset = x.arrays[0][start + k] - x.arrays[3][start + k]
                row[k] += local_density(x.arrays[2][start + k], offset)
        add_to_sum(x.axes, i, 0, row_sum(row, width))

        memset(row, 0, width * sizeof(double))
        add_laplacian(x.axes, row, -stencil, x.arrays[1], i, j)
        for k in range(width):
            row[k] *= concave(x.arrays[1][start + k]) / 4
        add_to_sum(x.axes, i, 1, row_sum(row, width))
