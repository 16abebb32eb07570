"""Work on transformed arrays, with functions of the eigenvalue computed on the fly.

A complex spectrum is passed as real numbers, each eigenvalue of its last axis twice.
"""
from cython cimport floating

from mpfc._core.mesh cimport Axes, Mesh, add_to_sum, row_start, scratch_row
from mpfc._core.rows cimport row_sum
from mpfc._core.schedule cimport Operation


cdef struct Modes:
    const Axes* axes
    const double* eigenvalues[3]  # of -Lap, by axis
    const double* copies[3]  # how many modes of the full spectrum an entry stands for
    void* values
    double numerator[4]
    double diffusion, shift


cdef class Spectrum:
    """The modes of a grid: `mesh` has their shape, and the lists one array for each axis."""

    cdef Modes modes
    cdef Mesh mesh
    cdef object arrays

    def __init__(self, Mesh mesh not None, eigenvalues, copies):
        cdef const double[::1] entries
        self.mesh, self.arrays, self.modes.axes = mesh, (eigenvalues, copies), &mesh.axes
        for axis in range(3):
            entries = eigenvalues[axis]
            self.modes.eigenvalues[axis] = &entries[0]
            entries = copies[axis]
            self.modes.copies[axis] = &entries[0]

    def divide(self, floating[::1] values, numerator, double diffusion, double shift):
        """Multiply by numerator(x) / (1 + diffusion x (shift + x^2)) at each eigenvalue x.

        `numerator` holds a cubic's four coefficients, the constant first.
        """
        cdef Operation stage = divide_floats if floating is float else divide_doubles
        if values.shape[0] != self.mesh.cells:
            raise ValueError(f"expected a spectrum of {self.mesh.cells} numbers")
        self.modes.values, self.modes.numerator = &values[0], numerator
        self.modes.diffusion, self.modes.shift = diffusion, shift
        self.mesh.run(&stage, 1, &self.modes)

    def inverse_power(self, values):
        """The sum of |value|^2 / eigenvalue over all modes but the constant one."""
        cdef Operation stage = power_plane
        self.modes.values = self.mesh.data(values)
        self.mesh.run(&stage, 1, &self.modes)
        return self.mesh.total(0)


cdef inline void divide_plane(Modes modes, floating* values, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef floating* row
    cdef floating x, one = 1, diffusion = modes.diffusion, shift = modes.shift
    cdef floating a = modes.numerator[0], b = modes.numerator[1]
    cdef floating c = modes.numerator[2], d = modes.numerator[3]
    cdef double leading
    for j in range(modes.axes.rows):
        row = values + row_start(modes.axes, i, j)
        leading = modes.eigenvalues[0][i] + modes.eigenvalues[1][j]
        for k in range(modes.axes.width):
            x = leading + modes.eigenvalues[2][k]
            row[k] *= (a + x * (b + x * (c + x * d))) / (one + diffusion * x * (shift + x * x))


cdef void divide_floats(void* modes, Py_ssize_t i, int worker) noexcept nogil:
    divide_plane((<Modes*>modes)[0], <float*>(<Modes*>modes).values, i)


cdef void divide_doubles(void* modes, Py_ssize_t i, int worker) noexcept nogil:
    divide_plane((<Modes*>modes)[0], <double*>(<Modes*>modes).values, i)


cdef void power_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Modes modes = (<Modes*>context)[0]
    cdef double* terms = scratch_row(modes.axes, worker, 0)
    cdef const double* row
    cdef double leading
    cdef Py_ssize_t j, k, width = modes.axes.width
    for j in range(modes.axes.rows):
        row = <double*>modes.values + row_start(modes.axes, i, j)
        leading = modes.eigenvalues[0][i] + modes.eigenvalues[1][j]
        for k in range(width):
            terms[k] = modes.copies[2][k] * row[k] * row[k] / (leading + modes.eigenvalues[2][k])
        for k in range(min(2, width)):
            if leading + modes.eigenvalues[2][k] == 0:
                terms[k] = 0
        add_to_sum(
            modes.axes, i, 0, modes.copies[0][i] * modes.copies[1][j] * row_sum(terms, width)
        )
