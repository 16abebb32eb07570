"""Kernels that multiply SciPy's spectra by a function of the Laplacian's eigenvalue.

A complex spectrum is passed as real numbers, so its last axis lists each eigenvalue twice.
"""
from cython cimport floating

from mpfc._core.mesh cimport Axes, Mesh, add_to_sum, row_start, scratch_row
from mpfc._core.rows cimport row_sum
from mpfc._core.schedule cimport Operation
from mpfc._core.symbol cimport Symbol, cubic, unpacked, value_of


cdef struct Modes:
    const Axes* axes
    const double* eigenvalues[3]  # each axis's part of the eigenvalue of -Lap
    const double* copies[3]  # how many modes of the full spectrum an entry stands for
    void* values
    const double* table  # NULL if neither symbol has a term
    Symbol numerator, denominator


cdef class Spectrum:
    """The modes of a grid, whose spectra have the shape of `mesh`.

    `eigenvalues` and `copies` have one array for each axis. In the methods, the numerator and the
    denominator are symbols. If either has a term, `table` holds its function for every mode.
    """

    cdef Modes modes
    cdef Mesh mesh
    cdef object arrays

    def __init__(self, Mesh mesh not None, eigenvalues, copies):
        cdef const double[::1] entries
        self.mesh = mesh
        self.arrays = (eigenvalues, copies)
        self.modes.axes = &mesh.axes
        for axis in range(3):
            entries = eigenvalues[axis]
            self.modes.eigenvalues[axis] = &entries[0]
            entries = copies[axis]
            self.modes.copies[axis] = &entries[0]

    cdef run(self, Operation stage, void* values, numerator, denominator, table):
        self.modes.values = values
        self.modes.table = NULL if table is None else self.mesh.data(table)
        self.modes.numerator = unpacked(numerator)
        self.modes.denominator = unpacked(denominator)
        self.mesh.run(&stage, 1, &self.modes)

    def multiply(self, values, numerator, denominator, table):
        """Multiply `values` by numerator / denominator, in place and in their own precision."""
        if values.itemsize == sizeof(float):
            self.run(divide_floats, self.mesh.single_data(values), numerator, denominator, table)
        else:
            self.run(divide_doubles, self.mesh.data(values), numerator, denominator, table)

    def power(self, values, numerator, denominator, table):
        """Return the sum of |value|^2 numerator / denominator, without the constant mode."""
        self.run(power_plane, self.mesh.data(values), numerator, denominator, table)
        return self.mesh.total(0)


cdef inline void scale_row(Modes modes, floating* row, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """Multiply row (i, j) by numerator / denominator.

    A table's values can span more than single precision holds, so with one the gain is in double.
    """
    cdef double leading = modes.eigenvalues[0][i] + modes.eigenvalues[1][j]
    cdef double eigenvalue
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
            eigenvalue = leading + modes.eigenvalues[2][k]
            row[k] *= <floating>(
                value_of(&modes.numerator, eigenvalue, <double>table[k])
                / value_of(&modes.denominator, eigenvalue, <double>table[k])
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
    cdef Py_ssize_t width = modes.axes.width
    cdef Py_ssize_t j, k
    for j in range(modes.axes.rows):
        row = <double*>modes.values + row_start(modes.axes, i, j)
        leading = modes.eigenvalues[0][i] + modes.eigenvalues[1][j]
        for k in range(width):
            terms[k] = modes.copies[2][k] * row[k] * row[k]
        scale_row(modes, terms, i, j)
        # Leave out the constant mode, whose real and imaginary parts come first in its row.
        for k in range(min(2, width)):
            if leading + modes.eigenvalues[2][k] == 0:
                terms[k] = 0
        add_to_sum(
            modes.axes, i, 0, modes.copies[0][i] * modes.copies[1][j] * row_sum(terms, width)
        )
