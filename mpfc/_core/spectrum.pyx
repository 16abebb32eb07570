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
    double denominator[4]


cdef class Spectrum:
    """The modes of a grid: `mesh` has their shape, and the lists one array for each axis.

    A numerator or denominator is a cubic in the eigenvalue, with the constant first.
    """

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

    cdef run(self, Operation stage, void* values, numerator, denominator):
        self.modes.values = values
        self.modes.numerator = (*numerator, 0, 0, 0)[:4]
        self.modes.denominator = (*denominator, 0, 0, 0)[:4]
        self.mesh.run(&stage, 1, &self.modes)

    def divide(self, values, numerator, denominator):
        """Multiply by numerator / denominator, in the precision of `values`."""
        if values.itemsize == sizeof(float):
            self.run(divide_floats, self.mesh.single_data(values), numerator, denominator)
        else:
            self.run(divide_doubles, self.mesh.data(values), numerator, denominator)

    def power(self, values, numerator, denominator):
        """The sum of |value|^2 numerator / denominator over all modes but the constant one."""
        self.run(power_plane, self.mesh.data(values), numerator, denominator)
        return self.mesh.total(0)


cdef inline floating cubic(const double* coefficients, floating x) noexcept nogil:
    cdef floating a = coefficients[0], b = coefficients[1], c = coefficients[2], d = coefficients[3]
    return a + x * (b + x * (c + x * d))


cdef inline void divide_plane(Modes modes, floating* values, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef floating* row
    cdef floating x
    cdef double leading
    for j in range(modes.axes.rows):
        row = values + row_start(modes.axes, i, j)
        leading = modes.eigenvalues[0][i] + modes.eigenvalues[1][j]
        for k in range(modes.axes.width):
            x = leading + modes.eigenvalues[2][k]
            row[k] *= cubic(modes.numerator, x) / cubic(modes.denominator, x)


cdef void divide_floats(void* modes, Py_ssize_t i, int worker) noexcept nogil:
    divide_plane((<Modes*>modes)[0], <float*>(<Modes*>modes).values, i)


cdef void divide_doubles(void* modes, Py_ssize_t i, int worker) noexcept nogil:
    divide_plane((<Modes*>modes)[0], <double*>(<Modes*>modes).values, i)


cdef void power_plane(void* context, Py_ssize_t i, int worker) noexcept nogil:
    cdef Modes modes = (<Modes*>context)[0]
    cdef double* terms = scratch_row(modes.axes, worker, 0)
    cdef const double* row
    cdef double leading, x
    cdef Py_ssize_t j, k, width = modes.axes.width
    for j in range(modes.axes.rows):
        row = <double*>modes.values + row_start(modes.axes, i, j)
        leading = modes.eigenvalues[0][i] + modes.eigenvalues[1][j]
        for k in range(width):
            x = leading + modes.eigenvalues[2][k]
            terms[k] = modes.copies[2][k] * row[k] * row[k]
            terms[k] *= cubic(modes.numerator, x) / cubic(modes.denominator, x)
        for k in range(min(2, width)):
            if leading + modes.eigenvalues[2][k] == 0:
                terms[k] = 0
        add_to_sum(
            modes.axes, i, 0, modes.copies[0][i] * modes.copies[1][j] * row_sum(terms, width)
        )
