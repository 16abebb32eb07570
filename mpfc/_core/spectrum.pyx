"""Work on SciPy's spectra, with functions of the eigenvalue computed on the fly or tabulated.

A complex spectrum is passed as real numbers, each eigenvalue of its last axis twice.
"""
from cython cimport floating

from mpfc._core.mesh cimport Axes, Mesh, add_to_sum, row_start, scratch_row
from mpfc._core.rows cimport row_sum
from mpfc._core.schedule cimport Operation
from mpfc._core.symbol cimport Symbol, cubic, unpacked, value_of


cdef struct Modes:
    const Axes* axes
    const double* eigenvalues[3]  # of -Lap, by axis
    const double* copies[3]  # how many modes of the full spectrum an entry stands for
    void* values
    const double* table  # NULL if neither symbol has a term
    Symbol numerator, denominator


cdef class Spectrum:
    """The modes of a grid: `mesh` has their shape, and the lists one array for each axis.

    A numerator and a denominator are symbols, and `table` holds the function of their terms.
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

    cdef run(self, Operation stage, void* values, numerator, denominator, table):
        self.modes.values = values
        self.modes.table = NULL if table is None else self.mesh.data(table)
        self.modes.numerator, self.modes.denominator = unpacked(numerator), unpacked(denominator)
        self.mesh.run(&stage, 1, &self.modes)

    def divide(self, values, numerator, denominator, table):
        """Multiply by numerator / denominator, in the precision of `values`."""
        if values.itemsize == sizeof(float):
            self.run(divide_floats, self.mesh.single_data(values), numerator, denominator, table)
        else:
            self.run(divide_doubles, self.mesh.data(values), numerator, denominator, table)

    def power(self, values, numerator, denominator, table):
        """The sum of |value|^2 numerator / denominator over all modes but the constant one."""
        self.run(power_plane, self.mesh.data(values), numerator, denominator, table)
        return self.mesh.total(0)


cdef inline void scale_row(Modes modes, floating* row, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """A table's values can span more than single precision holds, so they stay in double."""
    cdef double wide, leading = modes.eigenvalues[0][i] + modes.eigenvalues[1][j]
    cdef const double* table
    cdef floating x
    cdef Py_ssize_t k
    if modes.table == NULL:
        for k in range(modes.axes.width):
            x = leading + modes.eigenvalues[2][k]
            row[k] *= cubic(modes.numerator.polynomial, x) / cubic(modes.denominator.polynomial, x)
    else:
        table = modes.table + row_start(modes.axes, i, j)
        for k in range(modes.axes.width):
            wide = leading + modes.eigenvalues[2][k]
            row[k] *= <floating>(
                value_of(&modes.numerator, wide, <double>table[k])
                / value_of(&modes.denominator, wide, <double>table[k])
            )


cdef inline void divide_plane(Modes modes, floating* values, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(modes.axes.rows):
        scale_row(modes, values + row_start(modes.axes, i, j), i, j)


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
            terms[k] = modes.copies[2][k] * row[k] * row[k]
        scale_row(modes, terms, i, j)
        for k in range(min(2, width)):
            if leading + modes.eigenvalues[2][k] == 0:
                terms[k] = 0
        add_to_sum(
            modes.axes, i, 0, modes.copies[0][i] * modes.copies[1][j] * row_sum(terms, width)
        )
