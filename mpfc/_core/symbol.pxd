# A function of the Laplacian's eigenvalue, as the kernels need it. See mpfc._space.symbol.
from cython cimport floating


cdef struct Symbol:
    # Its value is  polynomial + factor * clip(tabulated - offset, low, high),  where `tabulated`
    # comes from a table of the modes. The two cubics have their constant first.
    double polynomial[4]
    double factor[4]
    double offset, low, high


cdef inline Symbol unpacked(symbol) except *:
    """Return the C struct for a Python `Symbol`."""
    cdef Symbol result
    cdef tuple polynomial = symbol.coefficients
    cdef tuple factor = symbol.factor
    cdef int power
    if max(len(polynomial), len(factor)) > 4:
        raise ValueError("a symbol's polynomials must be at most cubic")
    for power in range(4):
        result.polynomial[power] = polynomial[power] if power < len(polynomial) else 0
        result.factor[power] = factor[power] if power < len(factor) else 0
    result.offset, result.low, result.high = symbol.term[1:] if symbol.term else (0, 0, 0)
    return result


cdef inline floating cubic(const double* coefficients, floating x) noexcept nogil:
    """Return the value of a cubic, by Horner's rule in the precision of x."""
    cdef floating a = coefficients[0]
    cdef floating b = coefficients[1]
    cdef floating c = coefficients[2]
    cdef floating d = coefficients[3]
    return a + x * (b + x * (c + x * d))


cdef inline floating value_of(const Symbol* symbol, floating x, floating tabulated) noexcept nogil:
    """Return the symbol's value for a mode with the eigenvalue x and this entry in the table."""
    cdef floating offset = symbol.offset
    cdef floating low = symbol.low
    cdef floating high = symbol.high
    cdef floating term = min(max(tabulated - offset, low), high)
    return cubic(symbol.polynomial, x) + cubic(symbol.factor, x) * term
