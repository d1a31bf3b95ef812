/* Complex matrix products of a few dozen to a few hundred rows, for CPUs whose widest vectors are
 * AVX2's. There BLAS spends a third of such a product on copying its factors. */
#ifndef PYCTINT_PRODUCT_H
#define PYCTINT_PRODUCT_H

#include "simd.h"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define AVX2 __attribute__((target("avx2,fma")))
#define DEEPEST 448 /* four rows of a then fill most of the first cache */

typedef struct {
    int rows, depth;
    double alpha, beta;
    const double *panel; /* four rows of a, column after column */
    ptrdiff_t down, across, ldc; /* the steps in b and in c, in doubles */
} Tile;

AVX2 INLINED void multiply_tile(const Tile *t, const int columns, const double *b, double *c)
{
    __m256d sum[3][2][2]; /* by column, half of the rows, and real or imaginary part of b */
    for (int j = 0; j < columns; j++) {
        __builtin_prefetch(c + j * t->ldc + 7, 1);
        for (int h = 0; h < 2; h++) sum[j][h][0] = sum[j][h][1] = _mm256_setzero_pd();
    }
    const double *a = t->panel;
    const ptrdiff_t down = t->down, across = t->across;
    for (int k = t->depth; k > 0; k--, a += 8, b += down) {
        __m256d low = _mm256_load_pd(a), high = _mm256_load_pd(a + 4);
        for (int j = 0; j < columns; j++)
            for (int part = 0; part < 2; part++) {
                __m256d factor = _mm256_broadcast_sd(b + j * across + part);
                sum[j][0][part] = _mm256_fmadd_pd(low, factor, sum[j][0][part]);
                sum[j][1][part] = _mm256_fmadd_pd(high, factor, sum[j][1][part]);
            }
    }
    for (int j = 0; j < columns; j++)
        for (int h = 0; h < 2; h++) {
            double *out = c + j * t->ldc + 4 * h;
            __m256d x = _mm256_addsub_pd(sum[j][h][0], _mm256_permute_pd(sum[j][h][1], 5));
            x *= t->alpha;
            if (t->rows >= 2 * h + 2) {
                if (t->beta != 0) x += t->beta * _mm256_loadu_pd(out);
                _mm256_storeu_pd(out, x);
            } else if (t->rows > 2 * h) {
                __m128d y = _mm256_castpd256_pd128(x);
                if (t->beta != 0) y += t->beta * _mm_loadu_pd(out);
                _mm_storeu_pd(out, y);
            }
        }
}

AVX2 __attribute__((unused, noinline)) static void multiply(
    int transpose_a, int transpose_b, int m, int n, int depth, double alpha, const double *a,
    ptrdiff_t lda, const double *b, ptrdiff_t ldb, double beta, double *c, ptrdiff_t ldc)
{
    double panel[8 * DEEPEST] __attribute__((aligned(64)));
    const ptrdiff_t next_row = 2 * (transpose_a ? lda : 1), next = 2 * (transpose_a ? 1 : lda);
    Tile t = {4, depth, alpha, beta, panel, 2 * (transpose_b ? ldb : 1), 2 * (transpose_b ? 1 : ldb),
              2 * ldc};
    for (int i = 0; i < m; i += 4, a += 4 * next_row, c += 8) {
        t.rows = m - i < 4 ? m - i : 4;
        if (t.rows == 4 && !transpose_a) {
            for (int k = 0; k < depth; k++) {
                __builtin_prefetch(a + k * next + 15, 0, 2);
                _mm256_store_pd(panel + 8 * k, _mm256_loadu_pd(a + k * next));
                _mm256_store_pd(panel + 8 * k + 4, _mm256_loadu_pd(a + k * next + 4));
            }
        } else {
            const double *row[4]; /* a missing row repeats the last, and is not stored */
            for (int r = 0; r < 4; r++) row[r] = a + (r < t.rows ? r : t.rows - 1) * next_row;
            for (int k = 0; k < depth; k++)
                for (int r = 0; r < 4; r += 2)
                    _mm256_store_pd(panel + 8 * k + 2 * r,
                                    _mm256_loadu2_m128d(row[r + 1] + k * next, row[r] + k * next));
        }
        int j = 0;
        for (; j + 3 <= n && j + 4 != n; j += 3) multiply_tile(&t, 3, b + j * t.across, c + j * t.ldc);
        for (; j + 2 <= n; j += 2) multiply_tile(&t, 2, b + j * t.across, c + j * t.ldc);
        if (j < n) multiply_tile(&t, 1, b + j * t.across, c + j * t.ldc);
    }
}

/* Whether `multiply` is faster than BLAS, whose copies pay off in large products. */
INLINED int multiply_serves(int m, int n, int depth)
{
    return depth <= DEEPEST && (n <= 32 || (double)m * n * depth <= 1e6)
        && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")
        && !__builtin_cpu_supports("avx512f");
}
#else
#define multiply(...) ((void)0)
#define multiply_serves(m, n, depth) 0
#endif

#endif
