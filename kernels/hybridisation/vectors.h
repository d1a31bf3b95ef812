/* Short vectors, padded with zeros to a multiple of eight. `width` is 1 for real and 2 for complex
 * arithmetic, and the imaginary parts stand `plane` doubles after the real ones. */
#ifndef PYCTINT_VECTORS_H
#define PYCTINT_VECTORS_H

#include "simd.h"

typedef double eight_doubles __attribute__((vector_size(64), aligned(8), may_alias));
typedef uint64_t eight_words __attribute__((vector_size(64), aligned(8), may_alias));
typedef uint64_t four_words __attribute__((vector_size(32), aligned(8), may_alias));

#define EIGHT(pointer) (*(eight_doubles *)(pointer))
#define SIGN_BIT ((uint64_t)1 << 63)
#define TOTAL(x) \
    ((((x)[0] + (x)[4]) + ((x)[2] + (x)[6])) + (((x)[1] + (x)[5]) + ((x)[3] + (x)[7])))

typedef struct {
    double real, imag;
} Number;

INLINED int padded(int count) { return (count + 7) & ~7; }

/* x = exp(x) for x <= 0, to 3e-10 and no less than exp(-300). It compares by sign bits, because
 * GCC settles how vectors are compared before it knows the instruction set of a copy. */
#define EXPONENTIATE(x, doubles, words)                                                          \
    do {                                                                                         \
        doubles above = (x) + 300.0;                                                             \
        doubles y = (doubles)((words)above & (((words)above >> 63) - 1)) - 300.0;                \
        doubles shifted = y * M_LOG2E + 0x1.8p52, r = y - (shifted - 0x1.8p52) * M_LN2;          \
        doubles r2 = r * r, r4 = r2 * r2;                                                        \
        doubles low = (1.0 + r) + r2 * (0.5 + r * (1.0 / 6));                                    \
        doubles high = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));       \
        (x) = (low + r4 * (high + r4 * (1.0 / 40320))) * (doubles)(((words)shifted + 1023) << 52); \
    } while (0)

INLINED void combine_chunks(const int width, const int chunks, int count, const double *rows,
                            ptrdiff_t row_plane, const double *factors, double *out,
                            ptrdiff_t plane)
{
    eight_doubles real[4] = {{0}}, imag[4] = {{0}};
    for (int j = 0; j < count; j++, rows += width * row_plane)
        for (int c = 0; c < chunks; c++) {
            real[c] += factors[j] * EIGHT(rows + 8 * c);
            if (width == 2) {
                real[c] -= factors[plane + j] * EIGHT(rows + row_plane + 8 * c);
                imag[c] += factors[j] * EIGHT(rows + row_plane + 8 * c);
                imag[c] += factors[plane + j] * EIGHT(rows + 8 * c);
            }
        }
    for (int c = 0; c < chunks; c++) {
        EIGHT(out + 8 * c) = real[c];
        if (width == 2) EIGHT(out + plane + 8 * c) = imag[c];
    }
}

/* out = the sum of `count` rows, each of `length` elements, times their factors. */
INLINED void combine(const int width, int count, int length, const double *rows,
                     ptrdiff_t row_plane, const double *factors, double *out, ptrdiff_t plane)
{
    int i = 0;
    for (; length - i > 24; i += 32)
        combine_chunks(width, 4, count, rows + i, row_plane, factors, out + i, plane);
    if (length - i > 16)
        combine_chunks(width, 3, count, rows + i, row_plane, factors, out + i, plane);
    else if (length - i > 8)
        combine_chunks(width, 2, count, rows + i, row_plane, factors, out + i, plane);
    else if (length > i)
        combine_chunks(width, 1, count, rows + i, row_plane, factors, out + i, plane);
}

/* The sum of a[i] b[i]. */
INLINED Number dot(const int width, int length, const double *a, const double *b, ptrdiff_t plane)
{
    eight_doubles real = {0}, imag = {0};
    for (int i = 0; i < length; i += 8) {
        real += EIGHT(a + i) * EIGHT(b + i);
        if (width == 2) {
            real -= EIGHT(a + plane + i) * EIGHT(b + plane + i);
            imag += EIGHT(a + i) * EIGHT(b + plane + i) + EIGHT(a + plane + i) * EIGHT(b + i);
        }
    }
    return (Number){TOTAL(real), width == 2 ? TOTAL(imag) : 0.0};
}

/* row += factor * other. */
INLINED void add_multiple(const int width, int length, double *row, Number factor,
                          const double *other, ptrdiff_t plane)
{
    for (int i = 0; i < length; i += 8) {
        eight_doubles real = EIGHT(other + i);
        if (width == 2) {
            eight_doubles imag = EIGHT(other + plane + i);
            EIGHT(row + i) += factor.real * real - factor.imag * imag;
            EIGHT(row + plane + i) += factor.real * imag + factor.imag * real;
        } else
            EIGHT(row + i) += factor.real * real;
    }
}

INLINED Number element(const int width, const double *vector, ptrdiff_t plane)
{
    return (Number){vector[0], width == 2 ? vector[plane] : 0.0};
}

INLINED void set_element(const int width, double *vector, ptrdiff_t plane, Number value)
{
    vector[0] = value.real;
    if (width == 2) vector[plane] = value.imag;
}

INLINED Number product(const int width, Number a, Number b)
{
    if (width == 1) return (Number){a.real * b.real, 0.0};
    return (Number){a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real};
}

INLINED Number reciprocal(const int width, Number a)
{
    if (width == 1) return (Number){1.0 / a.real, 0.0};
    double scale = 1.0 / (a.real * a.real + a.imag * a.imag);
    return (Number){a.real * scale, -a.imag * scale};
}

INLINED Number negated(Number a) { return (Number){-a.real, -a.imag}; }

INLINED double magnitude(Number a)
{
    return a.imag == 0.0 ? fabs(a.real) : sqrt(a.real * a.real + a.imag * a.imag);
}

#endif
