/* The inner loops that BLAS has no routine for. A complex number is two doubles: `width` is 1 for
 * real and 2 for complex arithmetic. */
#ifndef PYCTINT_SIMD_H
#define PYCTINT_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* One copy for each instruction set; glibc's loader picks the best that the CPU has. Clang allows
 * no other attribute beside the copies. The name is not KERNEL, which macOS's headers test for. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define DISPATCHED \
    __attribute__((unused, target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"))) static
#elif defined(__x86_64__) && defined(__GLIBC__) && (!defined(__clang__) || __clang_major__ >= 14)
#define DISPATCHED __attribute__((target_clones("avx512f", "fma", "default"))) static
#else
#define DISPATCHED __attribute__((unused)) static
#endif
#define INLINED static inline __attribute__((always_inline))

typedef double two_doubles __attribute__((vector_size(16), aligned(8), may_alias));
typedef double four_doubles __attribute__((vector_size(32), aligned(8), may_alias));

#define TWO(floats) ((two_doubles){(floats)[0], (floats)[1]})
#define FOUR(floats) ((four_doubles){(floats)[0], (floats)[1], (floats)[2], (floats)[3]})

/* A time difference is folded into x in [0, beta/2]. The exponent and the top `bits` mantissa bits
 * of y = 1 + scale * x then number its interval, so intervals widen in proportion to y. */
typedef struct {
    double beta, scale;
    int bits, intervals, sites;
} Grid;

#define CHUNK 64

typedef struct {
    int64_t cell[CHUNK];    /* (later site, earlier site, interval), flattened */
    int64_t swapped[CHUNK]; /* all ones if the second point is the later one */
    double offset[CHUNK];   /* y minus the start of its interval */
    double sign[CHUNK];     /* -1 if folded across beta */
} Located;

INLINED void locate(const Grid *grid, int count, const double *restrict tau,
                    const int *restrict site, double tau0, int site0, Located *restrict at)
{
    const double beta = grid->beta, scale = grid->scale;
    const int shift = 52 - grid->bits, sites = grid->sites, intervals = grid->intervals;
    const uint64_t first = (uint64_t)1023 << grid->bits;
    for (int k = 0; k < count; k++) {
        double difference = tau[k] - tau0, direct = fabs(difference), around = beta - direct;
        double margin = around - direct, start;
        double y = 1.0 + scale * (around < direct ? around : direct);
        uint64_t word, negative, folded;
        memcpy(&word, &y, 8);
        memcpy(&negative, &difference, 8);
        memcpy(&folded, &margin, 8);
        uint64_t head = word >> shift, floor_word = head << shift;
        int64_t swapped = -(int64_t)((negative ^ folded) >> 63);
        int64_t forward = (site[k] * sites + site0) * intervals;
        int64_t backward = (site0 * sites + site[k]) * intervals;
        memcpy(&start, &floor_word, 8);
        at->cell[k] = ((backward & swapped) | (forward & ~swapped)) + (int64_t)(head - first);
        at->swapped[k] = swapped;
        at->offset[k] = y - start;
        at->sign[k] = copysign(1.0, margin);
    }
}

/* forward[k] = F(k, 0) and backward[k] = F(0, k), between point 0 and `count` others. A cell holds
 * the cubics of F_ij(x) and F_ji(-x) side by side, so one Horner scheme gives both. Look-ups wait on
 * the cache, so coefficients are stored in single precision: a complex cell is one cache line. */
DISPATCHED void look_up_line(const Grid *grid, const float *table, int width, int count,
                             const double *tau, const int *site, double tau0, int site0,
                             double *forward, ptrdiff_t forward_step, double *backward,
                             ptrdiff_t backward_step)
{
    Located at;
    for (int begin = 0; begin < count; begin += CHUNK) {
        int size = count - begin < CHUNK ? count - begin : CHUNK;
        locate(grid, size, tau + begin, site + begin, tau0, site0, &at);
        for (int k = 0; k < size; k++) __builtin_prefetch(table + 8 * width * at.cell[k]);
        for (int k = 0; k < size; k++) {
            const float *c = table + 8 * width * at.cell[k];
            /* Selecting addresses by a mask avoids a branch that is taken at random. */
            uintptr_t mask = ((uintptr_t)forward ^ (uintptr_t)backward) & (uintptr_t)at.swapped[k];
            double *later = (double *)((uintptr_t)forward ^ mask);
            double *earlier = (double *)((uintptr_t)backward ^ mask);
            double t = at.offset[k];
            if (width == 2) {
                four_doubles v = ((FOUR(c + 12) * t + FOUR(c + 8)) * t + FOUR(c + 4)) * t + FOUR(c);
                v *= at.sign[k];
                *(two_doubles *)later = (two_doubles){v[0], v[1]};
                *(two_doubles *)earlier = (two_doubles){v[2], v[3]};
            } else {
                two_doubles v = ((TWO(c + 6) * t + TWO(c + 4)) * t + TWO(c + 2)) * t + TWO(c);
                v *= at.sign[k];
                *later = v[0];
                *earlier = v[1];
            }
            forward += width * forward_step;
            backward += width * backward_step;
        }
    }
}

/* The transpose of look_up_line: adds each value, times the powers of its offset, to its cell. */
DISPATCHED void deposit_line(const Grid *grid, double *moments, int width, int count,
                             const double *tau, const int *site, double tau0, int site0,
                             const double *forward, const double *backward, ptrdiff_t backward_step)
{
    Located at;
    for (int begin = 0; begin < count; begin += CHUNK) {
        int size = count - begin < CHUNK ? count - begin : CHUNK;
        locate(grid, size, tau + begin, site + begin, tau0, site0, &at);
        for (int k = 0; k < size; k++) {
            uintptr_t mask = ((uintptr_t)forward ^ (uintptr_t)backward) & (uintptr_t)at.swapped[k];
            const double *later = (const double *)((uintptr_t)forward ^ mask);
            const double *earlier = (const double *)((uintptr_t)backward ^ mask);
            double power = at.sign[k];
            if (width == 2) {
                four_doubles *c = (four_doubles *)moments + 4 * at.cell[k];
                four_doubles v = {later[0], later[1], earlier[0], earlier[1]};
                for (int p = 0; p < 4; p++, power *= at.offset[k]) c[p] += v * power;
            } else {
                two_doubles *c = (two_doubles *)moments + 4 * at.cell[k];
                two_doubles v = {*later, *earlier};
                for (int p = 0; p < 4; p++, power *= at.offset[k]) c[p] += v * power;
            }
            forward += width;
            backward += width * backward_step;
        }
    }
}

INLINED void subtract_terms(double *restrict matrix, int rows, int columns, const int terms,
                            const double *restrict left, const double *restrict right)
{
    for (int i = 0; i < rows; i += 8) {
        four_doubles low[4], high[4];
        for (int t = 0; t < terms; t++) {
            low[t] = *(const four_doubles *)(left + t * rows + i);
            high[t] = *(const four_doubles *)(left + t * rows + i + 4);
        }
        for (int j = 0; j < columns; j++) {
            four_doubles *out = (four_doubles *)(matrix + (ptrdiff_t)j * rows + i);
            four_doubles first = out[0], second = out[1];
            for (int t = 0; t < terms; t++) {
                first -= low[t] * right[j * terms + t];
                second -= high[t] * right[j * terms + t];
            }
            out[0] = first;
            out[1] = second;
        }
    }
}

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define AVX512 __attribute__((target("avx512f")))

/* The same on so many whole vectors of each column, which share the loads of `right`. */
AVX512 INLINED void subtract_vectors(double *matrix, int rows, int columns, const int terms,
                                     const int vectors, const double *left, const double *right)
{
    __m512d x[4][4];
    for (int t = 0; t < terms; t++)
        for (int v = 0; v < vectors; v++) x[t][v] = _mm512_loadu_pd(left + t * rows + 8 * v);
    for (int j = 0; j < columns; j++, matrix += rows, right += terms) {
        __m512d y[4];
        for (int v = 0; v < vectors; v++) y[v] = _mm512_loadu_pd(matrix + 8 * v);
        for (int t = 0; t < terms; t++)
            for (int v = 0; v < vectors; v++)
                y[v] = _mm512_fnmadd_pd(x[t][v], _mm512_set1_pd(right[t]), y[v]);
        for (int v = 0; v < vectors; v++) _mm512_storeu_pd(matrix + 8 * v, y[v]);
    }
}

AVX512 INLINED void subtract_wide(double *matrix, int rows, int columns, const int terms,
                                  const double *left, const double *right)
{
    int i = 0;
    for (; i + 32 <= rows; i += 32)
        subtract_vectors(matrix + i, rows, columns, terms, 4, left + i, right);
    for (; i + 16 <= rows; i += 16)
        subtract_vectors(matrix + i, rows, columns, terms, 2, left + i, right);
    if (i < rows) subtract_vectors(matrix + i, rows, columns, terms, 1, left + i, right);
}

AVX512 __attribute__((unused, noinline)) static void subtract_outer_wide(
    double *matrix, int rows, int columns, int terms, const double *left, const double *right)
{
    if (terms == 1) subtract_wide(matrix, rows, columns, 1, left, right);
    else if (terms == 2) subtract_wide(matrix, rows, columns, 2, left, right);
    else subtract_wide(matrix, rows, columns, 4, left, right);
}
#endif

/* matrix -= left @ right for real, column-major left (rows, terms) and right (terms, columns), with
 * 1, 2 or 4 terms and `rows` a multiple of 8. At the size of a pool BLAS costs more to call than
 * this takes. */
DISPATCHED void subtract_outer(double *matrix, int rows, int columns, int terms, const double *left,
                               const double *right)
{
#ifdef AVX512
    if (__builtin_cpu_supports("avx512f")) {
        subtract_outer_wide(matrix, rows, columns, terms, left, right);
        return;
    }
#endif
    if (terms == 1) subtract_terms(matrix, rows, columns, 1, left, right);
    else if (terms == 2) subtract_terms(matrix, rows, columns, 2, left, right);
    else subtract_terms(matrix, rows, columns, 4, left, right);
}

#endif
