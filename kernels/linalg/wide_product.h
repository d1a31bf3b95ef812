/* The complex products of product.h for CPUs with AVX-512, where BLAS is as fast for real ones.
 * Masks take care of the last rows, so a factor is copied only if it must be transposed. */
#ifndef PYCTINT_WIDE_PRODUCT_H
#define PYCTINT_WIDE_PRODUCT_H

typedef struct {
    int depth;
    __mmask8 last; /* the doubles of the last vector that c has */
    double alpha, beta;
    const double *a;
    ptrdiff_t lda, down, across, ldc; /* the steps in a, b and c, in doubles */
} WideTile;

/* Up to three vectors of each column of a, times up to four columns of b. */
AVX512 INLINED void wide_tile(const WideTile *t, const int vectors, const int columns,
                              const double *b, double *c)
{
    __m512d sum[8][3], x[3];
    const double *a = t->a;
    const ptrdiff_t lda = t->lda, down = t->down, across = t->across, ldc = t->ldc;
    const __mmask8 last = t->last, kept = t->beta != 0 ? 255 : 0;
    for (int j = 0; j < 2 * columns; j++)
        for (int v = 0; v < vectors; v++) sum[j][v] = _mm512_setzero_pd();
    for (int k = t->depth; k > 0; k--, a += lda, b += down) {
        for (int v = 0; v < vectors; v++)
            x[v] = _mm512_maskz_loadu_pd(v + 1 < vectors ? 255 : last, a + 8 * v);
#pragma GCC unroll 8
        for (int j = 0; j < 2 * columns; j++) {
            __m512d factor = _mm512_set1_pd(b[j / 2 * across + j % 2]);
            for (int v = 0; v < vectors; v++) sum[j][v] = _mm512_fmadd_pd(x[v], factor, sum[j][v]);
        }
    }
    const __m512d alpha = _mm512_set1_pd(t->alpha), beta = _mm512_set1_pd(t->beta);
#pragma GCC unroll 12
    for (int part = 0; part < vectors * columns; part++) {
        const int j = part / vectors, v = part % vectors;
        const __mmask8 mask = v + 1 < vectors ? 255 : last;
        double *out = c + j * ldc + 8 * v;
        __m512d old = beta * _mm512_maskz_loadu_pd(mask & kept, out);
        __m512d turned = _mm512_permute_pd(sum[2 * j + 1][v], 0x55);
        __m512d product = _mm512_fmaddsub_pd(sum[2 * j][v], _mm512_set1_pd(1), turned);
        _mm512_mask_storeu_pd(out, mask, _mm512_fmadd_pd(alpha, product, old));
    }
}

AVX512 INLINED void wide_rows(const WideTile *t, const int vectors, int n, const double *b,
                              double *c)
{
    int j = 0;
    for (; j + 4 <= n; j += 4) wide_tile(t, vectors, 4, b + j * t->across, c + j * t->ldc);
    for (; j + 2 <= n; j += 2) wide_tile(t, vectors, 2, b + j * t->across, c + j * t->ldc);
    if (j < n) wide_tile(t, vectors, 1, b + j * t->across, c + j * t->ldc);
}

AVX512 __attribute__((unused, noinline)) static void wide_multiply(
    int transpose_a, int transpose_b, int m, int n, int depth, double alpha, const double *a,
    ptrdiff_t lda, const double *b, ptrdiff_t ldb, double beta, double *c, ptrdiff_t ldc)
{
    double panel[24 * DEEPEST] __attribute__((aligned(64)));
    WideTile t = {depth, 0, alpha, beta, panel, transpose_a ? 24 : 2 * lda,
                  2 * (transpose_b ? ldb : 1), 2 * (transpose_b ? 1 : ldb), 2 * ldc};
    for (int i = 0, doubles; i < 2 * m; i += doubles) {
        /* Four vectors go as two and two, since one alone waits on its own sums. */
        doubles = 2 * m - i;
        doubles = doubles > 32 ? 24 : doubles > 24 ? 16 : doubles;
        t.last = 255 >> (-doubles & 7);
        if (transpose_a) {
            for (int r = 0; r < doubles; r += 2)
                for (int k = 0; k < depth; k++)
                    memcpy(panel + 24 * k + r, a + (i + r) * lda + 2 * k, 16);
        } else {
            t.a = a + i;
        }
        if (doubles > 16) wide_rows(&t, 3, n, b, c + i);
        else if (doubles > 8) wide_rows(&t, 2, n, b, c + i);
        else wide_rows(&t, 1, n, b, c + i);
    }
}

#endif
