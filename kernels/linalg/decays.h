/* The inner loops of the linear engine. */
#ifndef PYCTINT_DECAYS_H
#define PYCTINT_DECAYS_H

#include "simd.h"

/* Products of decays pass through the subnormal numbers, which some CPUs are 100 times slower on. */
#ifdef __SSE2__
#include <xmmintrin.h>
INLINED unsigned flush_subnormals(void)
{
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
INLINED void restore_subnormals(unsigned mode) { _mm_setcsr(mode); }
#else
INLINED unsigned flush_subnormals(void) { return 0; }
INLINED void restore_subnormals(unsigned mode) { (void)mode; }
#endif

/* out = exp(-rate * time) for rate * time >= 0, to the last bit or two. libm's does not vectorise. */
DISPATCHED void decays(int count, const double *restrict rate, double time, double *restrict out)
{
    const double shifter = 0x1.8p52; /* adding it leaves the nearest integer in the low bits */
    for (int m = 0; m < count; m++) {
        double x = -rate[m] * time;
        x = x < -700.0 ? -700.0 : x;
        double shifted = x * M_LOG2E + shifter, whole = shifted - shifter, power, sum = 1.0;
        double rest = x - whole * 0x1.62e42fee00000p-1 - whole * 0x1.a39ef35793c76p-33;
#pragma GCC unroll 13
        for (int k = 13; k > 0; k--) sum = 1.0 + sum * (rest * (1.0 / k));
        uint64_t word;
        memcpy(&word, &shifted, 8);
        word = (word + 1023) << 52;
        memcpy(&power, &word, 8);
        out[m] = sum * power;
    }
}

INLINED void decay_and_sum(int begin, int end, const int width, int levels, const double *gap,
                           const double *weight, double *carried, double *out)
{
    four_doubles sum[2] = {{0}, {0}};
    for (int m = begin; m < end; m += 4) {
        four_doubles left = *(four_doubles *)(carried + m) * *(const four_doubles *)(gap + m);
        *(four_doubles *)(carried + m) = left;
        for (int w = 0; w < width; w++)
            sum[w] += left * *(const four_doubles *)(weight + w * levels + m);
    }
    for (int w = 0; w < width; w++) out[w] = (sum[w][0] + sum[w][2]) + (sum[w][1] + sum[w][3]);
}

INLINED void couple_all(int count, const int *by_time, const int *site, int sites, const int width,
                        int forward, int levels, const double *gaps, const double *weights,
                        double *carried, double *matrix)
{
    for (int a = 0; a < count; a++) {
        int early = by_time[a];
        for (int m = 0; m < levels; m++) carried[m] = 1.0;
        for (int b = a + 1; b < count; b++) {
            int late = by_time[b];
            const double *gap = gaps + b * levels;
            const double *weight = weights + (ptrdiff_t)(site[late] * sites + site[early]) * width * levels;
            double *below = matrix + width * (late + (ptrdiff_t)early * count);
            double *above = matrix + width * (early + (ptrdiff_t)late * count);
            decay_and_sum(0, forward, width, levels, gap, weight, carried, below);
            decay_and_sum(forward, levels, width, levels, gap, weight, carried, above);
        }
    }
}

/* For each pair of points, the sum over levels of weight times decay. The first `forward` levels
 * give matrix[late, early], and the others matrix[early, late]; both counts are multiples of 4.
 * `weights` is shaped (late site, early site, width, level), and `gaps[b]` holds the decays since
 * the point before the b-th in time. */
DISPATCHED void couple(int count, const int *by_time, const int *site, int sites, int width,
                       int forward, int levels, const double *gaps, const double *weights,
                       double *carried, double *matrix)
{
    if (width == 1)
        couple_all(count, by_time, site, sites, 1, forward, levels, gaps, weights, carried, matrix);
    else
        couple_all(count, by_time, site, sites, 2, forward, levels, gaps, weights, carried, matrix);
}

/* Whether any element of a real matrix is larger than `bound` in modulus. */
DISPATCHED int exceeds(int rows, int columns, const double *matrix, ptrdiff_t ld, double bound)
{
    int64_t found = 0;
    for (int j = 0; j < columns; j++)
        for (int i = 0; i < rows; i++) found |= -(int64_t)(fabs(matrix[i + j * ld]) > bound);
    return found != 0;
}

#endif
