from cython cimport floating


cdef struct Symbol:
    # polynomial + factor * (table - offset, kept between low and high); see mpfc._space.symbol
    double polynomial[4]
    double factor[4]
    double offset, low, high


cdef inline Symbol unpacked(symbol) except *:
    cdef Symbol result
    cdef tuple polynomial = symbol.coefficients, factor = symbol.factor
    cdef int power
    if max(len(polynomial), len(factor)) > 4:
        raise ValueError("a symbol's polynomials must be at most cubic")
    for power in range(4):
        result.polynomial[power] = polynomial[power] if power < len(polynomial) else 0
        result.factor[power] = factor[power] if power < len(factor) else 0
    result.offset, result.low, result.high = symbol.term[1:] if symbol.term else (0, 0, 0)
    return result


cdef inline floating cubic(const double* coefficients, floating x) noexcept nogil:
    cdef floating a = coefficients[0], b = coefficients[1], c = coefficients[2], d = coefficients[3]
    return a + x * (b + x * (c + x * d))


cdef inline floating value_of(const Symbol* symbol, floating x, floating tabulated) noexcept nogil:
    cdef floating offset = symbol.offset, low = symbol.low, high = symbol.high
    cdef floating term = min(max(tabulated - offset, low), high)
    return cubic(symbol.polynomial, x) + cubic(symbol.factor, x) * term
