/* The inner loops of the local trace: a state of the atom, carried through operators in time. */
#ifndef PYCTINT_TRACE_H
#define PYCTINT_TRACE_H

#include "vectors.h"

/* `code` is 2 flavour, plus 1 for a creator. `subspace` is the one just before it. */
typedef struct {
    double time;
    int subspace;
    short code, worm;
} Operator;

/* Vectors and the columns of matrices are padded to a multiple of `lanes`, which is 1 or 4 if no
 * subspace is larger than that, and otherwise 8. `target` and `matrix_at` are indexed by
 * subspace * codes + code. A ket takes `record` doubles: its real parts, its imaginary parts
 * `plane` later, and the logarithm of its scale at width * plane. */
typedef struct {
    int subspaces, codes, width, lanes, plane, record;
    const int *size, *target, *matrix_at;
    const double *lowest, *excitations, *elements;
} Atom;

#define LARGEST_SUBSPACE 256
#define FOUR_AT(pointer) (*(four_doubles *)(pointer))

/* out = exp(-(H - lowest) time) in, and its planes are `plane` apart as those of `in` are. */
INLINED void decay_ket(const int width, const int lanes, const Atom *atom, int subspace,
                       double time, const double *in, double *out)
{
    const int plane = lanes < 8 ? lanes : atom->plane;
    const double *excitations = atom->excitations + subspace * plane;
    if (lanes == 1) {
        for (int w = 0; w < width; w++) out[w] = in[w];
    } else if (lanes == 4) {
        four_doubles factor = -time * FOUR_AT(excitations);
        EXPONENTIATE(factor, four_doubles, four_words);
        for (int w = 0; w < width; w++) FOUR_AT(out + 4 * w) = factor * FOUR_AT(in + 4 * w);
    } else
        for (int i = 0; i < atom->size[subspace]; i += 8) {
            eight_doubles factor = -time * EIGHT(excitations + i);
            EXPONENTIATE(factor, eight_doubles, eight_words);
            for (int w = 0; w < width; w++)
                EIGHT(out + w * plane + i) = factor * EIGHT(in + w * plane + i);
        }
}

/* out = the operator `code` times in. Returns the number of elements. */
INLINED int apply_code(const int width, const int lanes, const Atom *atom, int subspace, int code,
                       const double *in, double *out)
{
    const int entry = subspace * atom->codes + code;
    const double *m = atom->elements + atom->matrix_at[entry];
    if (lanes == 1) {
        set_element(width, out, 1, product(width, element(width, m, 1), element(width, in, 1)));
        return 1;
    }
    if (lanes == 4) {
        four_doubles real[4], imag[4];
        for (int j = 0; j < 4; j++, m += 4 * width) {
            real[j] = in[j] * FOUR_AT(m);
            if (width == 2) {
                real[j] -= in[4 + j] * FOUR_AT(m + 4);
                imag[j] = in[j] * FOUR_AT(m + 4) + in[4 + j] * FOUR_AT(m);
            }
        }
        FOUR_AT(out) = (real[0] + real[1]) + (real[2] + real[3]);
        if (width == 2) FOUR_AT(out + 4) = (imag[0] + imag[1]) + (imag[2] + imag[3]);
        return 4;
    }
    int rows = padded(atom->size[atom->target[entry]]);
    combine(width, atom->size[subspace], rows, m, rows, in, out, atom->plane);
    return rows;
}

/* The sum of conj(left[i]) right[i]. */
INLINED Number bracket(const int width, const int lanes, const Atom *atom, int length,
                       const double *left, const double *right)
{
    if (lanes == 1) {
        Number bra = element(width, left, 1);
        return product(width, (Number){bra.real, -bra.imag}, element(width, right, 1));
    }
    if (lanes == 4) {
        four_doubles real = FOUR_AT(left) * FOUR_AT(right), imag = {0};
        if (width == 2) {
            real += FOUR_AT(left + 4) * FOUR_AT(right + 4);
            imag = FOUR_AT(left) * FOUR_AT(right + 4) - FOUR_AT(left + 4) * FOUR_AT(right);
        }
        return (Number){(real[0] + real[2]) + (real[1] + real[3]),
                        (imag[0] + imag[2]) + (imag[1] + imag[3])};
    }
    const int plane = atom->plane;
    eight_doubles real = {0}, imag = {0};
    for (int i = 0; i < length; i += 8) {
        real += EIGHT(left + i) * EIGHT(right + i);
        if (width == 2) {
            real += EIGHT(left + plane + i) * EIGHT(right + plane + i);
            imag += EIGHT(left + i) * EIGHT(right + plane + i);
            imag -= EIGHT(left + plane + i) * EIGHT(right + i);
        }
    }
    return (Number){TOTAL(real), width == 2 ? TOTAL(imag) : 0.0};
}

INLINED void carry_with(const int width, const int lanes, const Atom *atom, const Operator *next,
                        int count, int backward, double time, const double *in, double *out)
{
    const int plane = lanes < 8 ? lanes : atom->plane;
    double decayed[2 * LARGEST_SUBSPACE] __attribute__((aligned(64))), scale = in[width * plane];
    for (int k = 0; k < count; k++, in = out, out += atom->record, next += 1 - 2 * backward) {
        int subspace = next[backward].subspace;
        double span = fabs(next->time - time);
        time = next->time;
        scale -= span * atom->lowest[subspace];
        decay_ket(width, lanes, atom, subspace, span, in, decayed);
        int length = apply_code(width, lanes, atom, subspace, next->code ^ backward, decayed, out);
        double squared = bracket(width, lanes, atom, length, out, out).real;
        if (__builtin_expect(squared < 1e-40 && squared > 0.0, 0)) {
            for (int w = 0; w < width; w++)
                for (int i = 0; i < length; i++) out[w * plane + i] /= sqrt(squared);
            scale += 0.5 * log(squared);
        }
        out[width * plane] = scale;
    }
}

INLINED Number overlap_with(const int width, const int lanes, const Atom *atom, int subspace,
                            double time, const double *left, const double *right)
{
    double decayed[2 * LARGEST_SUBSPACE] __attribute__((aligned(64)));
    decay_ket(width, lanes, atom, subspace, time, right, decayed);
    return bracket(width, lanes, atom, atom->size[subspace], left, decayed);
}

INLINED Number energy_with(const int width, const int lanes, const Atom *atom, int subspace,
                           double time, const double *left, const double *right)
{
    if (lanes == 1) return (Number){atom->lowest[subspace], 0.0};
    const int plane = lanes < 8 ? lanes : atom->plane, size = atom->size[subspace];
    const double *excitations = atom->excitations + subspace * plane;
    double decayed[2 * LARGEST_SUBSPACE] __attribute__((aligned(64)));
    decay_ket(width, lanes, atom, subspace, time, right, decayed);
    Number weight = bracket(width, lanes, atom, size, left, decayed);
    for (int w = 0; w < width; w++)
        if (lanes == 4)
            FOUR_AT(decayed + 4 * w) *= FOUR_AT(excitations);
        else
            for (int i = 0; i < size; i += 8)
                EIGHT(decayed + w * plane + i) *= EIGHT(excitations + i);
    Number sum = bracket(width, lanes, atom, size, left, decayed);
    Number mean = product(width, sum, reciprocal(width, weight));
    return (Number){mean.real + atom->lowest[subspace], mean.imag};
}

#define FOR_ATOM(function, ...)                                                \
    (atom->width == 1 ? (atom->lanes == 4   ? function(1, 4, atom, __VA_ARGS__) \
                         : atom->lanes == 1 ? function(1, 1, atom, __VA_ARGS__) \
                                            : function(1, 8, atom, __VA_ARGS__)) \
                      : (atom->lanes == 4   ? function(2, 4, atom, __VA_ARGS__) \
                         : atom->lanes == 1 ? function(2, 1, atom, __VA_ARGS__) \
                                            : function(2, 8, atom, __VA_ARGS__)))

/* Takes the ket `in` at `time` through `count` operators, and stores it after each. If `backward`,
 * it goes down from `next` with their adjoints, which makes the adjoint of a bra. */
DISPATCHED void carry(const Atom *atom, const Operator *next, int count, int backward, double time,
                      const double *in, double *out)
{
    FOR_ATOM(carry_with, next, count, backward, time, in, out);
}

/* <left| exp(-(H - lowest) time) |right>, without their scales. */
DISPATCHED Number overlap(const Atom *atom, int subspace, double time, const double *left,
                          const double *right)
{
    return FOR_ATOM(overlap_with, subspace, time, left, right);
}

/* <left| H exp(-H time) |right> over the same without H. */
DISPATCHED Number mean_energy(const Atom *atom, int subspace, double time, const double *left,
                              const double *right)
{
    return FOR_ATOM(energy_with, subspace, time, left, right);
}

INLINED void evolve_with(const int width, const int lanes, const Atom *atom, int subspace,
                         double time, int code, const double *in, double *out)
{
    double decayed[2 * LARGEST_SUBSPACE] __attribute__((aligned(64)));
    decay_ket(width, lanes, atom, subspace, time, in, code < 0 ? out : decayed);
    if (code >= 0) apply_code(width, lanes, atom, subspace, code, decayed, out);
}

/* out = exp(-(H - lowest) time) in, and then the operator `code` if that is not negative. Their
 * scales are left out, and they may be the same. */
DISPATCHED void evolve(const Atom *atom, int subspace, double time, int code, const double *in,
                       double *out)
{
    FOR_ATOM(evolve_with, subspace, time, code, in, out);
}

INLINED void project_with(const int width, const int lanes, const Atom *atom, int rows, int size,
                          Number factor, const double *left, const double *right, double *matrix)
{
    const int plane = lanes < 8 ? lanes : atom->plane;
    for (int m = 0; m < (lanes < 8 ? lanes : rows); m++, matrix += width * plane) {
        Number bra = element(width, left + m, plane);
        Number f = product(width, factor, (Number){bra.real, -bra.imag});
        if (lanes == 8)
            add_multiple(width, size, matrix, f, right, plane);
        else
            for (int i = 0; i < lanes; i++) {
                Number term = product(width, f, element(width, right + i, plane));
                matrix[i] += term.real;
                if (width == 2) matrix[plane + i] += term.imag;
            }
    }
}

/* matrix[m, width, plane] += factor conj(left[m]) right, for `rows` and `size` states. With fewer
 * than eight lanes, it has a row for each lane. */
DISPATCHED void add_projector(const Atom *atom, int rows, int size, Number factor,
                              const double *left, const double *right, double *matrix)
{
    FOR_ATOM(project_with, rows, size, factor, left, right, matrix);
}

#endif
