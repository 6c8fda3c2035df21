/* The p x p algebra of a Lanczos step, which through NumPy would cost as much as a small grid's passes.
   See lanczos.py. Matrices are row-major, and only their first `rank` rows and columns are in use. */
#include <math.h>
#include <stdint.h>
#include <string.h>

enum { BETA, INVERSE, COUPLING, ALPHA, PROJECTION, SUMS, SPARE }; /* the matrices in `step` */

/* out = sign a b, or sign a' b. */
static void multiply(int64_t p, double *restrict out, double sign, const double *a, int transpose, const double *b)
{
    memset(out, 0, p * p * sizeof *out);
    for (int64_t i = 0; i < p; i++)
        for (int64_t k = 0; k < p; k++) {
            const double factor = sign * (transpose ? a[k * p + i] : a[i * p + k]);
            if (factor != 0)
                for (int64_t j = 0; j < p; j++) out[i * p + j] += factor * b[k * p + j];
        }
}

static void mirror(int64_t p, double *matrix)
{
    for (int64_t i = 0; i < p; i++)
        for (int64_t j = 0; j < i; j++) matrix[i * p + j] = matrix[j * p + i];
}

/* From SUMS = V'Y: ALPHA = INVERSE' SUMS INVERSE and PROJECTION = -INVERSE ALPHA. Only T gets the symmetric
   part of ALPHA. The rest is rounding, but unless it is subtracted too it grows from step to step, until
   neighbouring blocks are no longer orthogonal. */
void udar_project(int64_t p, int64_t rank, double *step)
{
    double *inverse = step + INVERSE * p * p, *alpha = step + ALPHA * p * p;
    double *sums = step + SUMS * p * p, *spare = step + SPARE * p * p;
    multiply(p, spare, 1, sums, 0, inverse);
    multiply(p, alpha, 1, inverse, 1, spare);
    multiply(p, step + PROJECTION * p * p, -1, inverse, 0, alpha);
    for (int64_t i = 0; i < p; i++)
        for (int64_t j = 0; j < i; j++) alpha[i * p + j] = alpha[j * p + i] = (alpha[i * p + j] + alpha[j * p + i]) / 2;
    for (int64_t i = rank; i < p; i++) alpha[i * p + i] = 1; /* keeps T regular where columns were dropped */
}

/* From the upper triangle of SUMS = W'W and the last step's matrices: the Cholesky factor BETA, its INVERSE,
   and COUPLING = -(last INVERSE) SUMS. Returns how much the rounding errors of W are magnified in W INVERSE,
   given the `last` ALPHA that was `subtracted` from W; infinity if there is no factor; NaN if SUMS is not finite. */
double udar_factor(int64_t p, int64_t rank, double *step, const double *last, int64_t subtracted)
{
    double *beta = step + BETA * p * p, *inverse = step + INVERSE * p * p, *gram = step + SUMS * p * p;
    const double *alpha = last + ALPHA * p * p;
    double condition = 1;
    for (int64_t i = 0; i < rank; i++)
        if (!isfinite(gram[i * p + i])) return NAN;
    mirror(p, gram);
    memset(beta, 0, p * p * sizeof *beta);
    memset(inverse, 0, p * p * sizeof *inverse);
    for (int64_t i = 0; i < rank; i++)
        for (int64_t j = i; j < rank; j++) {
            double rest = gram[i * p + j];
            for (int64_t k = 0; k < i; k++) rest -= beta[k * p + i] * beta[k * p + j];
            if (j == i && !(rest > 0)) return INFINITY;
            beta[i * p + j] = j == i ? sqrt(rest) : rest / beta[i * p + i];
        }
    for (int64_t i = 0; i < rank; i++) {
        double square = 0, size = gram[i * p + i];
        for (int64_t j = i; j < rank; j++) {
            double rest = j == i;
            for (int64_t k = i; k < j; k++) rest -= inverse[i * p + k] * beta[k * p + j];
            inverse[i * p + j] = rest / beta[j * p + j];
            square += inverse[i * p + j] * inverse[i * p + j];
        }
        for (int64_t j = 0; j < p && subtracted; j++) size += alpha[i * p + j] * alpha[i * p + j];
        condition = fmax(condition, sqrt(square * size));
    }
    multiply(p, step + COUPLING * p * p, -1, last + INVERSE * p * p, 0, gram);
    return condition;
}
