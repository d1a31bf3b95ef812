/* Matrix products of up to a few hundred rows, for CPUs with AVX2 or AVX-512.
 * BLAS spends a third of such a product on copying its factors. */
#ifndef PYCTINT_PRODUCT_H
#define PYCTINT_PRODUCT_H

#include "simd.h"

#if defined(__x86_64__) && defined(__GNUC__)
#define AVX2 __attribute__((target("avx2,fma")))
#define DEEPEST 448 /* a panel then fills most of the first cache */
#include "wide_product.h"

typedef struct {
    int whole, depth; /* of the panel's eight doubles, c has the first `whole` */
    double alpha, beta;
    const double *panel;         /* eight doubles of each column of a */
    ptrdiff_t down, across, ldc; /* the steps in b and in c, in doubles */
} Tile;

/* Up to six doubles of each row of b, be they real columns or the parts of complex ones. */
AVX2 INLINED void multiply_tile(const Tile *t, const int width, const int columns, const double *b,
                                double *c)
{
    __m256d sum[6][2];
    const double *a = t->panel;
    const ptrdiff_t down = t->down, across = t->across;
    for (int j = 0; j < width * columns; j++) sum[j][0] = sum[j][1] = _mm256_setzero_pd();
    for (int k = t->depth; k > 0; k--, a += 8, b += down) {
        __m256d low = _mm256_load_pd(a), high = _mm256_load_pd(a + 4);
#pragma GCC unroll 6
        for (int j = 0; j < width * columns; j++) {
            __m256d factor = _mm256_broadcast_sd(b + j / width * across + j % width);
            sum[j][0] = _mm256_fmadd_pd(low, factor, sum[j][0]);
            sum[j][1] = _mm256_fmadd_pd(high, factor, sum[j][1]);
        }
    }
#pragma GCC unroll 12
    for (int part = 0; part < 2 * columns; part++) {
        const int j = part / 2, h = part % 2;
        double *out = c + j * t->ldc + 4 * h;
        __m256d x = sum[width * j][h];
        if (width == 2) x = _mm256_addsub_pd(x, _mm256_permute_pd(sum[2 * j + 1][h], 5));
        x *= t->alpha;
        if (t->whole >= 4 * h + 4) {
            if (t->beta != 0) x += t->beta * _mm256_loadu_pd(out);
            _mm256_storeu_pd(out, x);
        } else {
            for (int i = 0; i < t->whole - 4 * h; i++)
                out[i] = t->beta != 0 ? x[i] + t->beta * out[i] : x[i];
        }
    }
}

AVX2 INLINED void multiply_all(const int width, int transpose_a, int transpose_b, int m, int n,
                               int depth, double alpha, const double *a, ptrdiff_t lda,
                               const double *b, ptrdiff_t ldb, double beta, double *c, ptrdiff_t ldc)
{
    double panel[8 * DEEPEST] __attribute__((aligned(64)));
    const int rows = 8 / width, most = 6 / width;
    const ptrdiff_t next_row = width * (transpose_a ? lda : 1), next = width * (transpose_a ? 1 : lda);
    Tile t = {8, depth, alpha, beta, panel, width * (transpose_b ? ldb : 1),
              width * (transpose_b ? 1 : ldb), width * ldc};
    for (int i = 0; i < m; i += rows, a += rows * next_row, c += 8) {
        t.whole = m - i < rows ? width * (m - i) : 8;
        if (t.whole == 8 && !transpose_a) {
            for (int k = 0; k < depth; k++) {
                __builtin_prefetch(a + k * next + 15, 0, 2);
                _mm256_store_pd(panel + 8 * k, _mm256_loadu_pd(a + k * next));
                _mm256_store_pd(panel + 8 * k + 4, _mm256_loadu_pd(a + k * next + 4));
            }
        } else {
            const double *row[8]; /* a missing row repeats the last, and is not stored */
            for (int r = 0; r < rows; r++) row[r] = a + (i + r < m ? r : m - i - 1) * next_row;
            for (int k = 0; k < depth; k++)
                for (int r = 0; r < rows; r++)
                    memcpy(panel + 8 * k + width * r, row[r] + k * next, 8 * width);
        }
        int j = 0;
        for (; j + most <= n && j + most + 1 != n; j += most)
            multiply_tile(&t, width, most, b + j * t.across, c + j * t.ldc);
        for (; width == 1 && j + 3 <= n && j + 4 != n; j += 3)
            multiply_tile(&t, width, 3, b + j * t.across, c + j * t.ldc);
        for (; j + 2 <= n; j += 2) multiply_tile(&t, width, 2, b + j * t.across, c + j * t.ldc);
        if (j < n) multiply_tile(&t, width, 1, b + j * t.across, c + j * t.ldc);
    }
}

/* As gemm, with `width` doubles in a number. */
AVX2 __attribute__((unused, noinline)) static void multiply(
    int width, int transpose_a, int transpose_b, int m, int n, int depth, double alpha,
    const double *a, ptrdiff_t lda, const double *b, ptrdiff_t ldb, double beta, double *c,
    ptrdiff_t ldc)
{
    if (__builtin_cpu_supports("avx512f"))
        wide_multiply(transpose_a, transpose_b, m, n, depth, alpha, a, lda, b, ldb, beta, c, ldc);
    else if (width == 1)
        multiply_all(1, transpose_a, transpose_b, m, n, depth, alpha, a, lda, b, ldb, beta, c, ldc);
    else
        multiply_all(2, transpose_a, transpose_b, m, n, depth, alpha, a, lda, b, ldb, beta, c, ldc);
}

/* Whether `multiply` is faster than BLAS, whose copies pay off in large products. */
INLINED int multiply_serves(int width, int m, int n, int depth)
{
    const double size = (double)m * n * depth;
    if (depth > DEEPEST) return 0;
    if (__builtin_cpu_supports("avx512f")) return width == 2 && size <= 4e6;
    return (n <= 32 || size <= 1e6) && __builtin_cpu_supports("avx2")
        && __builtin_cpu_supports("fma");
}
#else
#define multiply(...) ((void)0)
#define multiply_serves(...) 0
#endif

#endif
