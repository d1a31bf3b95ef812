# Complex numbers as the inner loops pass them, and a generator that is cheap enough for the moves.

from libc.stdint cimport uint64_t


cdef extern from "vectors.h":
    ctypedef struct Number:
        double real, imag

    Number element(int width, const double* vector, Py_ssize_t plane)
    void set_element(int width, double* vector, Py_ssize_t plane, Number value)
    Number product(int width, Number a, Number b)
    Number reciprocal(int width, Number a)
    Number negated(Number a)
    double magnitude(Number a)
    int padded(int count)


cdef inline Number number(double real, double imag) noexcept:
    cdef Number value
    value.real, value.imag = real, imag
    return value


cdef inline Number scaled(Number a, double factor) noexcept:
    return number(a.real * factor, a.imag * factor)


cdef inline Number times(Number a, Number b) noexcept:
    return product(2, a, b)


cdef inline Number plus(Number a, Number b) noexcept:
    return number(a.real + b.real, a.imag + b.imag)


cdef inline Number minus(Number a, Number b) noexcept:
    return number(a.real - b.real, a.imag - b.imag)


# xoshiro256++ of Blackman and Vigna.
cdef struct Random:
    uint64_t a, b, c, d


cdef inline uint64_t random_bits(Random* state) noexcept:
    cdef uint64_t total = state.a + state.d, shifted = state.b << 17
    cdef uint64_t result = (total << 23 | total >> 41) + state.a
    state.c ^= state.a
    state.d ^= state.b
    state.b ^= state.c
    state.a ^= state.d
    state.c ^= shifted
    state.d = state.d << 45 | state.d >> 19
    return result


cdef inline double uniform(Random* state) noexcept:
    """Strictly between 0 and 1."""
    return (<long long>(random_bits(state) >> 12) + 0.5) * (1.0 / 4503599627370496.0)


cdef inline int below(Random* state, int count) noexcept:
    return <int>(((random_bits(state) >> 24) * <uint64_t>count) >> 40)
