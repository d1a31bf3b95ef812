/* The inner loops of a determinant of the hybridisation, A[i, j] = Delta(creator i - annihilator j),
 * and of its inverse M[j, i]. A `kind` is 0 for an annihilator and 1 for a creator. */
#ifndef PYCTINT_DETERMINANT_H
#define PYCTINT_DETERMINANT_H

#include "vectors.h"

/* Cubics shaped (row flavour, column flavour, half, interval, width, power). The second half counts
 * back from beta, and the intervals are those of a `Grid`. */
typedef struct {
    double beta, scale;
    int bits, intervals, flavours;
    const double *cells;
} Cubics;

/* `plane` is the capacity. A row of `inverse` takes width * plane doubles, as each vector does, and
 * is zero beyond `count`. `place` is the flavour's number within the block. */
typedef struct {
    int count, width, plane;
    double *time[2];
    int *place[2];
    double *inverse, *row, *column, *row_times_inverse, *inverse_times_column;
} Lines;

typedef struct {
    uint64_t cell[8];
    double offset[8], sign[8];
} Cells;

/* Of eight time differences, direction * (times - time), in an antiperiodic function. */
INLINED void find_cells(const Cubics *table, const double *times, double time, double direction,
                        Cells *at)
{
    const int shift = 52 - table->bits;
    const double half = table->beta / 2;
    eight_words difference = (eight_words)(direction * (EIGHT(times) - time));
    eight_words margin = (eight_words)(half - (eight_doubles)(difference & ~SIGN_BIT));
    eight_doubles y = 1.0 + table->scale * (half - (eight_doubles)(margin & ~SIGN_BIT));
    eight_words head = (eight_words)y >> shift, second = -((difference ^ margin) >> 63);
    *(eight_words *)at->cell =
        head - ((uint64_t)1023 << table->bits) + (second & (uint64_t)table->intervals);
    EIGHT(at->offset) = y - (eight_doubles)(head << shift);
    *(eight_words *)at->sign = (difference & SIGN_BIT) | ((uint64_t)1023 << 52);
}

INLINED double cubic(const double *c, double t) { return ((c[3] * t + c[2]) * t + c[1]) * t + c[0]; }

/* The row of a creator or the column of an annihilator, against `count` of the other kind. */
INLINED void line_with(const int width, const Cubics *table, const Lines *lines, int count, int kind,
                       double time, int place, double *out)
{
    const int entry = 8 * width * table->intervals, plane = lines->plane;
    const int step = kind ? entry : entry * table->flavours;
    const double *cells = table->cells + place * (kind ? entry * table->flavours : entry);
    const int *others = lines->place[1 - kind];
    Cells at;
    for (int begin = 0; begin < count; begin += 8) {
        find_cells(table, lines->time[1 - kind] + begin, time, kind ? -1.0 : 1.0, &at);
        for (int w = 0; w < width; w++) EIGHT(out + w * plane + begin) = (eight_doubles){0};
        for (int k = 0; k < 8 && begin + k < count; k++) {
            const double *c = cells + others[begin + k] * step + 4 * width * at.cell[k];
            for (int w = 0; w < width; w++)
                out[w * plane + begin + k] = at.sign[k] * cubic(c + 4 * w, at.offset[k]);
        }
    }
}

/* The function at one time difference. */
INLINED Number look_up(int width, const Cubics *table, double difference, int row, int column)
{
    const int shift = 52 - table->bits;
    double margin = table->beta / 2 - fabs(difference), start;
    double y = 1.0 + table->scale * (table->beta / 2 - fabs(margin)), sign = copysign(1.0, difference);
    uint64_t word;
    memcpy(&word, &y, 8);
    uint64_t head = word >> shift, floor_word = head << shift;
    memcpy(&start, &floor_word, 8);
    int entry = 2 * (row * table->flavours + column) + ((sign < 0) != (margin < 0));
    const double *c = table->cells
        + 4 * width * (entry * table->intervals + (head - ((uint64_t)1023 << table->bits)));
    return (Number){sign * cubic(c, y - start), width == 2 ? sign * cubic(c + 4, y - start) : 0.0};
}

INLINED void row_product(const int width, Lines *lines, const double *row, double *out)
{
    combine(width, lines->count, lines->count, lines->inverse, lines->plane, row, out, lines->plane);
}

INLINED void column_product(const int width, Lines *lines)
{
    const int plane = lines->plane;
    for (int j = 0; j < lines->count; j++)
        set_element(width, lines->inverse_times_column + j, plane,
                    dot(width, lines->count, lines->inverse + j * width * plane, lines->column, plane));
}

INLINED Number border_with(const int width, const Cubics *table, Lines *lines, const double *time,
                           const int *place)
{
    line_with(width, table, lines, lines->count, 0, time[0], place[0], lines->column);
    line_with(width, table, lines, lines->count, 1, time[1], place[1], lines->row);
    row_product(width, lines, lines->row, lines->row_times_inverse);
    Number corner = look_up(width, table, time[1] - time[0], place[1], place[0]);
    Number sum = dot(width, lines->count, lines->row_times_inverse, lines->column, lines->plane);
    return (Number){corner.real - sum.real, corner.imag - sum.imag};
}

INLINED void grow_with(const int width, Lines *lines, Number ratio)
{
    const int plane = lines->plane, count = lines->count;
    double *v = lines->row_times_inverse;
    Number scale = reciprocal(width, ratio);
    if (count % 8 == 0)
        for (int w = 0; w < width; w++) EIGHT(v + w * plane + count) = (eight_doubles){0};
    set_element(width, v + count, plane, (Number){-1.0, 0.0});
    column_product(width, lines);
    set_element(width, lines->inverse_times_column + count, plane, (Number){-1.0, 0.0});
    for (int j = 0; j <= count; j++) {
        Number u = element(width, lines->inverse_times_column + j, plane);
        add_multiple(width, count + 1, lines->inverse + j * width * plane, product(width, u, scale),
                     v, plane);
    }
    lines->count++;
}

INLINED void shrink_with(const int width, Lines *lines, int row, int column)
{
    const int plane = lines->plane, last = lines->count - 1;
    double *pivots = lines->inverse + row * width * plane, *end = lines->inverse + last * width * plane;
    double *kept = lines->row;
    Number scale = negated(reciprocal(width, element(width, pivots + column, plane)));
    for (int w = 0; w < width; w++)
        for (int i = w * plane; i <= w * plane + last; i += 8) {
            EIGHT(kept + i) = EIGHT(pivots + i);
            EIGHT(pivots + i) = EIGHT(end + i);
            EIGHT(end + i) = (eight_doubles){0};
        }
    for (int j = 0; j < last; j++) {
        double *each = lines->inverse + j * width * plane;
        Number factor = product(width, element(width, each + column, plane), scale);
        add_multiple(width, last + 1, each, factor, kept, plane);
        set_element(width, each + column, plane, element(width, each + last, plane));
        set_element(width, each + last, plane, (Number){0.0, 0.0});
    }
    lines->count = last;
}

INLINED Number replacement_with(const int width, const Cubics *table, Lines *lines, int kind,
                                int slot, double time, int place)
{
    const int plane = lines->plane;
    line_with(width, table, lines, lines->count, kind, time, place, kind ? lines->row : lines->column);
    if (!kind)
        return dot(width, lines->count, lines->inverse + slot * width * plane, lines->column, plane);
    combine(width, lines->count, 1, lines->inverse + (slot & ~7), plane, lines->row,
            lines->row_times_inverse, plane);
    return element(width, lines->row_times_inverse + slot % 8, plane);
}

INLINED void replace_with(const int width, Lines *lines, int kind, int slot, Number ratio)
{
    const int plane = lines->plane, count = lines->count;
    double *u = lines->inverse_times_column, *v = lines->row_times_inverse;
    Number scale = negated(reciprocal(width, ratio));
    if (kind) {
        row_product(width, lines, lines->row, v);
        v[slot] -= 1.0;
        for (int j = 0; j < count; j++)
            set_element(width, u + j, plane,
                        element(width, lines->inverse + j * width * plane + slot, plane));
    } else {
        column_product(width, lines);
        u[slot] -= 1.0;
        for (int w = 0; w < width; w++)
            for (int i = w * plane; i < w * plane + count; i += 8)
                EIGHT(v + i) = EIGHT(lines->inverse + slot * width * plane + i);
    }
    for (int j = 0; j < count; j++)
        add_multiple(width, count, lines->inverse + j * width * plane,
                     product(width, element(width, u + j, plane), scale), v, plane);
}

INLINED double eliminate_with(const int width, const Cubics *table, Lines *lines, int invert,
                              int *pivots, Number *phase)
{
    const int plane = lines->plane, count = lines->count, step = width * plane;
    double *a = lines->inverse, *pivot_row = lines->row, logarithm = 0.0, size = 1.0;
    for (int i = 0; i < count; i++)
        line_with(width, table, lines, count, 1, lines->time[1][i], lines->place[1][i], a + i * step);
    *phase = (Number){1.0, 0.0};
    for (int k = 0; k < count; k++) {
        int best = k, from = invert ? 0 : k & ~7;
        double largest = 0.0;
        for (int i = k; i < count; i++) {
            double each = fabs(a[i * step + k]) + (width == 2 ? fabs(a[i * step + plane + k]) : 0.0);
            best = each > largest ? i : best;
            largest = each > largest ? each : largest;
        }
        if (!(largest > 1e-100)) return -INFINITY;
        pivots[k] = best;
        Number pivot = element(width, a + best * step + k, plane), scale = reciprocal(width, pivot);
        double modulus = magnitude(pivot), unit = (best == k ? 1.0 : -1.0) / modulus;
        *phase = product(width, *phase, (Number){pivot.real * unit, pivot.imag * unit});
        size *= modulus;
        if (size < 1e-100 || size > 1e100) logarithm += log(size), size = 1.0;
        for (int w = 0; w < width; w++)
            for (int i = w * plane + from; i < w * plane + count; i += 8) {
                EIGHT(pivot_row + i) = EIGHT(a + best * step + i);
                EIGHT(a + best * step + i) = EIGHT(a + k * step + i);
                EIGHT(a + k * step + i) = (eight_doubles){0};
            }
        /* In place, column k of the identity takes the room that elimination has cleared. */
        set_element(width, pivot_row + k, plane, (Number){invert, 0.0});
        if (invert) add_multiple(width, count, a + k * step, scale, pivot_row, plane);
        for (int i = invert ? 0 : k + 1; i < count; i++) {
            double *each = a + i * step;
            if (i == k) continue;
            Number factor = negated(product(width, element(width, each + k, plane), scale));
            add_multiple(width, count - from, each + from, factor, pivot_row + from, plane);
            if (invert) set_element(width, each + k, plane, factor);
        }
    }
    for (int k = invert ? count - 1 : -1; k >= 0; k--)
        for (int i = 0; i < count * width * (pivots[k] != k); i++) {
            double kept = a[i * plane + k];
            a[i * plane + k] = a[i * plane + pivots[k]];
            a[i * plane + pivots[k]] = kept;
        }
    return logarithm + log(size);
}

#define FOR_LINES(function, ...) \
    (lines->width == 1 ? function(1, __VA_ARGS__) : function(2, __VA_ARGS__))

/* The determinant's ratio on adding a pair, whose times and places are indexed by kind. */
DISPATCHED Number border(const Cubics *table, Lines *lines, const double *time, const int *place)
{
    return FOR_LINES(border_with, table, lines, time, place);
}

/* Updates the inverse after `border`. */
DISPATCHED void grow(Lines *lines, Number ratio) { FOR_LINES(grow_with, lines, ratio); }

/* Drops a row and a column of the inverse. The last ones take their places. */
DISPATCHED void shrink(Lines *lines, int row, int column)
{
    FOR_LINES(shrink_with, lines, row, column);
}

/* The determinant's ratio on replacing one operator. */
DISPATCHED Number replacement(const Cubics *table, Lines *lines, int kind, int slot, double time,
                              int place)
{
    return FOR_LINES(replacement_with, table, lines, kind, slot, time, place);
}

/* Updates the inverse after `replacement`. */
DISPATCHED void replace(Lines *lines, int kind, int slot, Number ratio)
{
    FOR_LINES(replace_with, lines, kind, slot, ratio);
}

/* The ratios on replacing each operator of a kind by this one, which are left in
 * `inverse_times_column` for an annihilator and in `row_times_inverse` for a creator. */
DISPATCHED void replacements(const Cubics *table, Lines *lines, int kind, double time, int place)
{
    double *line = kind ? lines->row : lines->column;
    FOR_LINES(line_with, table, lines, lines->count, kind, time, place, line);
    if (kind) FOR_LINES(row_product, lines, line, lines->row_times_inverse);
    else FOR_LINES(column_product, lines);
}

/* Fills `inverse` with the matrix and eliminates with partial pivoting: by Gauss and Jordan if it
 * is to `invert`. Returns the logarithm of the determinant's modulus. */
DISPATCHED double eliminate(const Cubics *table, Lines *lines, int invert, int *pivots, Number *phase)
{
    return FOR_LINES(eliminate_with, table, lines, invert, pivots, phase);
}

INLINED void traces_with(const int width, const Cubics *table, Lines *lines, double *work,
                         Number *out)
{
    const int plane = lines->plane, count = lines->count, step = width * plane;
    out[0] = out[1] = (Number){0.0, 0.0};
    for (int j = 0; j < count; j++) {
        line_with(width, table, lines, count, 0, lines->time[0][j], lines->place[0][j], lines->column);
        Number term = dot(width, count, lines->inverse + j * step, lines->column, plane);
        out[0].real += term.real, out[0].imag += term.imag;
        for (int i = 0; work && i < count; i++)
            set_element(width, work + i * step + j, plane, element(width, lines->column + i, plane));
    }
    for (int i = 0; work && i < count; i++) {
        row_product(width, lines, work + i * step, lines->row);
        memcpy(work + i * step, lines->row, step * sizeof(double));
        for (int k = 0; k <= i; k++) {
            Number term = product(width, element(width, work + i * step + k, plane),
                                  element(width, work + k * step + i, plane));
            out[1].real += (1 + (k < i)) * term.real, out[1].imag += (1 + (k < i)) * term.imag;
        }
    }
}

/* Tr[F M] for the table's F, and if there is `work` as large as the inverse, then Tr[(F M)^2]. */
DISPATCHED void traces(const Cubics *table, Lines *lines, double *work, Number *out)
{
    FOR_LINES(traces_with, table, lines, work, out);
}

INLINED void deposit_with(const int width, const Cubics *grid, double *moments, const int *entries,
                          const Lines *lines, int count, double time, const double *values,
                          Number factor, Number rate, const Number *rates)
{
    const ptrdiff_t cells = 2 * grid->intervals;
    Cells at;
    for (int begin = 0; begin < count; begin += 8) {
        find_cells(grid, lines->time[1] + begin, time, -1.0, &at);
        for (int k = 0, i = begin; k < 8 && i < count; k++, i++) {
            ptrdiff_t cell = cells * width * entries[lines->place[1][i]] + at.cell[k];
            four_doubles *sums = (four_doubles *)moments + 2 * cell;
            double t = at.offset[k], sign = at.sign[k];
            four_doubles powers = {sign, sign * t, sign * t * t, sign * t * t * t};
            Number plain = product(width, factor, element(width, values + i, lines->plane));
            Number mean = {(rate.real + rates[i].real) / 2, (rate.imag + rates[i].imag) / 2};
            Number each[2] = {plain, product(width, plain, mean)};
            for (int f = 0; f < 2; f++) {
                sums[f] += each[f].real * powers;
                if (width == 2) sums[2 * cells + f] += each[f].imag * powers;
            }
        }
    }
}

/* For an annihilator at `time` and each of `count` creators, adds factor * value times the powers
 * of their offset to moments[entry, width, half, interval, function, power]. The two functions
 * are that, and that times the mean of the annihilator's rate and the creator's. */
DISPATCHED void deposit_row(const Cubics *grid, double *moments, const int *entries,
                            const Lines *lines, int count, double time, const double *values,
                            Number factor, Number rate, const Number *rates)
{
    FOR_LINES(deposit_with, grid, moments, entries, lines, count, time, values, factor, rate, rates);
}

/* The sum of the moduli of `count` elements. */
DISPATCHED double sum_of_moduli(int width, int count, const double *values, ptrdiff_t plane)
{
    eight_doubles sum = {0};
    for (int i = 0; i < count; i += 8) {
        eight_doubles each = (eight_doubles)((eight_words)EIGHT(values + i) & ~SIGN_BIT);
        if (width == 2) {
            each = each * each + EIGHT(values + plane + i) * EIGHT(values + plane + i);
            for (int k = 0; k < 8; k++) each[k] = sqrt(each[k]);
        }
        sum += each;
    }
    return TOTAL(sum);
}

/* Where `time` stands among `count` others, without a branch that would be taken at random. */
INLINED int slot_of(const double *times, int count, double time)
{
    int slot = 0;
    for (int k = 0; k < count; k++) slot = times[k] == time ? k : slot;
    return slot;
}

#endif
