/* A template: see instances.h. With P_1 = alpha_1 + shift and Y_1 = beta_1, step i makes

       P_i = alpha_i + shift - beta_i P_(i-1)^-1 beta_i',   Y_i = -beta_i P_(i-1)^-1 Y_(i-1),

   and Gauss's rule is the sum of Y_i' P_i^-1 Y_i. The state holds P_i, its inverse, Y_i, P_i^-1 Y_i and the
   sum up to i - 1. The pivots' real and imaginary parts are definite, so they need no row exchanges. */

typedef double NAME(lanes) __attribute__((vector_size(BYTES), aligned(8), may_alias));
#define VECTOR NAME(lanes)
#define RE(matrix, i, j) (*(VECTOR *)((matrix) + ((i) * p + (j)) * 2 * SHIFTS))
#define IM(matrix, i, j) (*(VECTOR *)((matrix) + ((i) * p + (j)) * 2 * SHIFTS + SHIFTS))

/* (re, im) = sum over k of a[k][i] b[k][j] */
INLINE void NAME(inner)(VECTOR *re, VECTOR *im, int64_t p, double *a, int64_t i, double *b, int64_t j)
{
    VECTOR sum[4] = {0};
    for (int64_t k = 0; k < p; k++) {
        sum[0] += RE(a, k, i) * RE(b, k, j);
        sum[1] += IM(a, k, i) * IM(b, k, j);
        sum[2] += RE(a, k, i) * IM(b, k, j);
        sum[3] += IM(a, k, i) * RE(b, k, j);
    }
    *re = sum[0] - sum[1];
    *im = sum[2] + sum[3];
}

/* out = sign beta x, or its transpose */
INLINE void NAME(couple)(int64_t p, double *out, int transpose, double sign, const double *beta, double *x)
{
    for (int64_t i = 0; i < p; i++) {
        int64_t first = 0;
        while (first < p && beta[i * p + first] == 0) first++; /* beta is nearly always triangular */
        for (int64_t j = 0; j < p; j++) {
            VECTOR re = {0}, im = {0};
            for (int64_t k = first; k < p; k++) {
                re += beta[i * p + k] * RE(x, k, j);
                im += beta[i * p + k] * IM(x, k, j);
            }
            RE(out, transpose ? j : i, transpose ? i : j) = sign * re;
            IM(out, transpose ? j : i, transpose ? i : j) = sign * im;
        }
    }
}

/* Gauss-Jordan elimination in place. */
INLINE void NAME(invert)(int64_t p, double *x)
{
    for (int64_t k = 0; k < p; k++) {
        const VECTOR norm = 1 / (RE(x, k, k) * RE(x, k, k) + IM(x, k, k) * IM(x, k, k));
        const VECTOR re = RE(x, k, k) * norm, im = -IM(x, k, k) * norm;
        RE(x, k, k) = (VECTOR){0} + 1;
        IM(x, k, k) = (VECTOR){0};
        for (int64_t j = 0; j < p; j++) {
            const VECTOR a = RE(x, k, j), b = IM(x, k, j);
            RE(x, k, j) = a * re - b * im;
            IM(x, k, j) = a * im + b * re;
        }
        for (int64_t i = 0; i < p; i++) {
            if (i == k) continue;
            const VECTOR a = RE(x, i, k), b = IM(x, i, k);
            RE(x, i, k) = IM(x, i, k) = (VECTOR){0};
            for (int64_t j = 0; j < p; j++) {
                const VECTOR c = RE(x, k, j), d = IM(x, k, j);
                RE(x, i, j) = RE(x, i, j) - a * c + b * d;
                IM(x, i, j) = IM(x, i, j) - a * d - b * c;
            }
        }
    }
}

INLINE void NAME(eliminate_step)(int64_t p, int first, const double *alpha, const double *beta,
                                 const double *shift, double *state)
{
    const int64_t size = p * p * 2 * SHIFTS;
    double *inverse = state + PIVOT_INVERSE * size, *column = state + COLUMN * size, *total = state + TOTAL * size;
    double *pivot = state + PIVOT * size, *solved = state + SOLVED * size, *work = state + WORK * size;
    VECTOR re, im;
    for (int64_t i = 0; i < p; i++)
        for (int64_t j = i; j < p; j++) {
            NAME(inner)(&re, &im, p, column, i, solved, j);
            RE(total, j, i) = RE(total, i, j) += re;
            IM(total, j, i) = IM(total, i, j) += im;
        }
    NAME(couple)(p, column, 0, -1, beta, solved);
    NAME(couple)(p, work, 1, 1, beta, inverse);
    NAME(couple)(p, pivot, 0, -1, beta, work);
    for (int64_t i = 0; i < p; i++) {
        RE(pivot, i, i) += RE(shift, 0, 0);
        IM(pivot, i, i) += IM(shift, 0, 0);
        for (int64_t j = i; j < p; j++) {
            RE(inverse, i, j) = RE(inverse, j, i) = RE(pivot, j, i) = RE(pivot, i, j) += alpha[i * p + j];
            IM(inverse, i, j) = IM(inverse, j, i) = IM(pivot, j, i) = IM(pivot, i, j);
        }
        for (int64_t j = 0; j < p && first; j++) RE(column, i, j) += beta[i * p + j];
    }
    NAME(invert)(p, inverse);
    for (int64_t i = 0; i < p; i++)
        for (int64_t j = 0; j < p; j++) NAME(inner)(&RE(solved, i, j), &IM(solved, i, j), p, inverse, i, column, j);
}

static TARGET __attribute__((noinline)) void NAME(eliminate)(const struct recurrence *task)
{
    const int64_t p = task->width;
    for (int64_t group = 0; group < task->groups; group++)
        for (int lane = 0; lane < SHIFTS; lane += BYTES / 8)
            for (int64_t i = 0; i < task->stop - task->start; i++)
                NAME(eliminate_step)(p, task->start + i == 0, task->alpha + i * p * p, task->beta + i * p * p,
                                     task->shifts + group * 2 * SHIFTS + lane,
                                     task->state + group * (WORK + 1) * p * p * 2 * SHIFTS + lane);
}
