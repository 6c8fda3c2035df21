/* The p x p algebra of half a Lanczos step, which through NumPy would cost as much as a small grid's sweep.
   See lanczos.py. Matrices are row-major, and only their first `rank` rows and columns are in use. */
#include <math.h>
#include <stdint.h>
#include <string.h>

enum { BETA, ALPHA, HALVES };                                    /* the matrices kept of a step */
enum { FACTOR, INVERSE, COUPLING, PER_HALF };                    /* and of each of its halves */
enum { GRAM, PROJECTION, ROOT, ROOT_INVERSE, UNDO, SUBTRACTED, SPARE }; /* the work matrices */

static const double MOST_SPREAD = 1.5; /* of a block's singular values, once its columns have one length */
static const double MOST_DRIFT = 1e4;  /* of a column's length from one */

/* The newest block, number `half`, is Z ROOT for an orthonormal Z, and its FACTOR is ROOT UNDO. */
struct newest {
    int64_t width, rank, half;
    int64_t measured; /* whether PROJECTION is known */
    int64_t scaled;   /* set: whether the next sweep divides by ROOT */
    double leaning;   /* set if measured: how far the projection is from the factor, relative to that */
    double shift;     /* the factors are those of A + shift */
    double *work, *kept;
};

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

static double squared_row(int64_t p, const double *row)
{
    double sum = 0;
    for (int64_t j = 0; j < p; j++) sum += row[j] * row[j];
    return sum;
}

/* From the upper triangle of GRAM: its Cholesky factor ROOT, and the inverse of that. Returns how much that
   inverse magnifies the block's rounding errors, given what was SUBTRACTED to make it; infinity if there is no
   factor; NaN if GRAM is not finite. */
double udar_factor(const struct newest *block)
{
    const int64_t p = block->width, rank = block->rank;
    double *root = block->work + ROOT * p * p, *inverse = block->work + ROOT_INVERSE * p * p;
    const double *gram = block->work + GRAM * p * p, *subtracted = block->work + SUBTRACTED * p * p;
    double condition = 1;
    for (int64_t i = 0; i < rank; i++)
        if (!isfinite(gram[i * p + i])) return NAN;
    memset(root, 0, p * p * sizeof *root);
    memset(inverse, 0, p * p * sizeof *inverse);
    for (int64_t i = 0; i < rank; i++)
        for (int64_t j = i; j < rank; j++) {
            double rest = gram[i * p + j];
            for (int64_t k = 0; k < i; k++) rest -= root[k * p + i] * root[k * p + j];
            if (j == i && !(rest > 0)) return INFINITY;
            root[i * p + j] = j == i ? sqrt(rest) : rest / root[i * p + i];
        }
    for (int64_t i = 0; i < rank; i++) {
        double size = gram[i * p + i];
        for (int64_t j = i; j < rank; j++) {
            double rest = j == i;
            for (int64_t k = i; k < j; k++) rest -= inverse[i * p + k] * root[k * p + j];
            inverse[i * p + j] = rest / root[j * p + j];
        }
        for (int64_t k = 0; k < p; k++) size += subtracted[k * p + i] * subtracted[k * p + i];
        condition = fmax(condition, sqrt(squared_row(p, inverse + i * p) * size));
    }
    return condition;
}

static double *kept_half(const struct newest *block, int64_t half)
{
    const int64_t size = block->width * block->width;
    return block->kept + (half / 2 * (HALVES + 2 * PER_HALF) + HALVES + half % 2 * PER_HALF) * size;
}

/* T is the product of the block bidiagonal matrix of the factors with its transpose, less the shift. */
static void extend_tridiagonal(const struct newest *block, const double *transposed)
{
    const int64_t p = block->width, half = block->half;
    double *step = kept_half(block, half - half % 2) - HALVES * p * p, *spare = block->work + SPARE * p * p;
    double *alpha = step + ALPHA * p * p, *beta = step + BETA * p * p;
    const double *factor = kept_half(block, half) + FACTOR * p * p;
    if (half == 0) {
        memcpy(beta, factor, p * p * sizeof *beta);
        memset(alpha, 0, p * p * sizeof *alpha);
    } else if (half % 2 == 0) {
        multiply(p, beta, 1, factor, 0, kept_half(block, half - 1) + FACTOR * p * p);
        multiply(p, alpha, 1, factor, 0, transposed);
    } else {
        const double *inverse = kept_half(block, half - 1) + INVERSE * p * p;
        multiply(p, spare, 1, transposed, 0, factor);
        for (int64_t i = 0; i < p * p; i++) alpha[i] += spare[i];
        for (int64_t i = 0; i < p; i++) /* a one keeps T regular where a column was dropped */
            alpha[i * p + i] = inverse[i * p + i] != 0 ? alpha[i * p + i] - block->shift : 1;
    }
}

/* After udar_factor: keeps the block's matrices, and prepares the sweep that makes the next one.

   What that sweep subtracts is the transposed FACTOR, by symmetry. Rounding errors of that kind are handed on from
   step to step, and keep blocks from being orthogonal to their neighbours; a measured projection removes them. */
void udar_couple(struct newest *block)
{
    const int64_t p = block->width, size = p * p;
    double *work = block->work, *kept = kept_half(block, block->half), *factor = kept + FACTOR * size;
    double *projection = work + PROJECTION * size, *undo = work + UNDO * size, *spare = work + SPARE * size;
    double *subtracted = work + SUBTRACTED * size;
    const double *gram = work + GRAM * size, *root = work + ROOT * size, *inverse = work + ROOT_INVERSE * size;
    multiply(p, factor, 1, root, 0, undo);
    memcpy(kept + INVERSE * size, inverse, size * sizeof *kept);
    for (int64_t i = 0; i < size; i++) subtracted[i] = factor[i % p * p + i / p];
    extend_tridiagonal(block, subtracted);

    block->scaled = 0;
    for (int64_t i = 0; i < block->rank; i++) {
        const double square = gram[i * p + i];
        block->scaled |= square * squared_row(p, inverse + i * p) > MOST_SPREAD * MOST_SPREAD ||
                         fmax(square, 1 / square) > MOST_DRIFT * MOST_DRIFT;
    }
    for (int64_t i = 0; i < size; i++) undo[i] = block->scaled ? i % (p + 1) == 0 : inverse[i];
    if (block->half == 0) {
        memset(subtracted, 0, size * sizeof *subtracted);
        memset(kept + COUPLING * size, 0, size * sizeof *kept);
        return;
    }

    const double *last_inverse = kept_half(block, block->half - 1) + INVERSE * size;
    if (block->measured) {
        multiply(p, spare, 1, projection, 0, inverse);
        multiply(p, projection, 1, last_inverse, 1, spare);
        for (int64_t i = 0; i < size; i++) spare[i] = projection[i] - subtracted[i];
        block->leaning = sqrt(squared_row(size, spare) / squared_row(size, factor));
        memcpy(subtracted, projection, size * sizeof *subtracted);
    }
    multiply(p, spare, 1, subtracted, 0, root);
    multiply(p, kept + COUPLING * size, -1, last_inverse, 0, spare);
    if (!block->scaled) memcpy(subtracted, spare, size * sizeof *subtracted);
}
