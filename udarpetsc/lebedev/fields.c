/* The electric field on a list of nodes, and the products of it that sensitivities are made of. See fields.py. */
#include "../krylov/simd.h"

/* field (count, 3, width) = roots (count, 3, 3) x the unknowns of the block at each of `slots`. */
void udar_gather_field(int64_t count, const int64_t *slots, const double *roots, const struct block *block,
                       int64_t single, int64_t width, double *field)
{
    for (int64_t node = 0; node < count; node++, roots += 9, field += 3 * width) {
        const int64_t first = slots[node] / LANES * block->chunk + slots[node] % LANES;
        for (int64_t column = 0; column < width; column++) {
            double x[3];
            for (int k = 0; k < 3; k++) {
                const int64_t at = first + column * block->column + k * LANES;
                x[k] = single ? ((const float *)block->data)[at] : ((const double *)block->data)[at];
            }
            for (int i = 0; i < 3; i++)
                field[i * width + column] = roots[3 * i] * x[0] + roots[3 * i + 1] * x[1] + roots[3 * i + 2] * x[2];
        }
    }
}

typedef double complex_pair __attribute__((vector_size(16), aligned(8), may_alias));

/* For complex `field` (count, 3, coils, 3), and each of `pairs` (pair_count, 2) of coils with its complex
   factor: products (count, 6, pair_count, 3, 3) = factor x volume x d(E_a' Sigma E_b) / d(entry of Sigma). */
void udar_field_products(int64_t count, const double *volumes, const complex_pair *field, int64_t coils,
                         int64_t pair_count, const int64_t *pairs, const complex_pair *factors,
                         complex_pair *products)
{
    const int64_t row = 3 * coils, entry = 9 * pair_count;
    for (int64_t node = 0; node < count; node++, field += 3 * row, products += 6 * entry)
        for (int64_t pair = 0; pair < pair_count; pair++) {
            const complex_pair *left = field + 3 * pairs[2 * pair], *right = field + 3 * pairs[2 * pair + 1];
            const complex_pair factor = factors[pair] * volumes[node];
            for (int b = 0; b < 3; b++) {
                complex_pair v[3], iv[3];
                for (int k = 0; k < 3; k++) {
                    const complex_pair e = right[k * row + b];
                    v[k] = factor[0] * e + factor[1] * (complex_pair){-e[1], e[0]};
                    iv[k] = (complex_pair){-v[k][1], v[k][0]};
                }
                for (int a = 0; a < 3; a++) {
#define TERM(i, j) (left[(i) * row + a][0] * v[j] + left[(i) * row + a][1] * iv[j])
                    complex_pair *out = products + 9 * pair + 3 * a + b;
                    out[0] = TERM(0, 0);
                    out[entry] = TERM(1, 1);
                    out[2 * entry] = TERM(2, 2);
                    out[3 * entry] = TERM(0, 1) + TERM(1, 0);
                    out[4 * entry] = TERM(0, 2) + TERM(2, 0);
                    out[5 * entry] = TERM(1, 2) + TERM(2, 1);
#undef TERM
                }
            }
        }
}
