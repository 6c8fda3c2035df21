/* Products of tall blocks with small matrices, a few chunks at a time. A template: see instances.h.

   Both products work on tiles of 3 x 3 vector registers, which suits any width and instruction set. */

typedef REAL NAME(vector) __attribute__((vector_size(BYTES), aligned(sizeof(REAL)), may_alias));
#define VECTOR NAME(vector)
#define SPAN ((int)(BYTES / sizeof(REAL)))
#define UNROLLED (BYTES > 16) /* whether the usual widths get code of their own, which is slow to compile */
#define AT(pointer) (*(VECTOR *)(pointer))
#define FROM(x, index) ((struct block){(REAL *)(x).data + (index) * (x).chunk, (x).column, (x).chunk})

INLINE void NAME(load)(VECTOR *vectors, const REAL *x, int64_t stride, int count)
{
    UNROLL for (int k = 0; k < count; k++) {
        VECTOR value = AT(x + k * stride);
        IN_REGISTER(value);
        vectors[k] = value;
    }
}

/* Asks the first-level cache for three vectors, once to a cache line. Requests are spread thinly among the
   arithmetic: in a burst they fill the processor's queue of misses and stall it. */
INLINE void NAME(prefetch)(int lane, const REAL *x, int64_t stride)
{
    UNROLL for (int k = 0; k < 3; k++) /* vectors narrower than a line take turns at asking */
        if (k * BYTES % 64 == lane * (int)sizeof(REAL) % 64) __builtin_prefetch(x + k * stride, 0, 3);
}

/* sum[c] += column i of x, times weights[i][c], for the first `rows` columns of one chunk. */
INLINE void NAME(add_columns)(VECTOR sum[3][3], int count, const REAL *x, int64_t stride, int rows,
                              const REAL *weights, int width)
{
    UNROLL for (int i = 0; i < rows; i++, x += stride, weights += width) {
        VECTOR part[3];
        if (rows > 1) OPAQUE(x);
        NAME(load)(part, x, LANES, 3);
        UNROLL for (int c = 0; c < count; c++)
            UNROLL for (int k = 0; k < 3; k++) sum[c][k] += part[k] * weights[c];
    }
}

/* Columns first .. first + count of one chunk of `scale`. */
INLINE void NAME(scale_tile)(struct block y, const REAL *a, int width, int first, int count)
{
    ROLLED for (int lane = 0; lane < LANES; lane += SPAN) {
        REAL *out = (REAL *)y.data + lane;
        VECTOR sum[3][3] = {0};
        OPAQUE(a);
        NAME(add_columns)(sum, count, out, y.column, first, a + first, width);
        out += first * y.column;
        UNROLL for (int i = 0; i < count; i++)
            NAME(add_columns)(sum + i, count - i, out + i * y.column, 0, 1, a + (first + i) * (width + 1), width);
        UNROLL for (int c = 0; c < count; c++)
            UNROLL for (int k = 0; k < 3; k++) AT(out + c * y.column + k * LANES) = sum[c][k];
    }
}

/* One chunk of y = y a, for an upper triangular `a` (width, width). The last columns come first, so that y can
   be overwritten. */
INLINE void NAME(scale)(struct block y, const REAL *a, int width)
{
    int first = width;
    while (first % 3) NAME(scale_tile)(y, a, width, --first, 1);
    EACH(tile, first / 3, NAME(scale_tile)(y, a, width, first - 3 * tile - 3, 3));
}

INLINE void NAME(dot_tile)(VECTOR *sums, int width, struct block x, int row, int rows, struct block y,
                           int column, int columns, int diagonal, int chunks)
{
    VECTOR sum[3][3] = {0};
    const REAL *left = (REAL *)x.data + row * x.column, *right = (REAL *)y.data + column * y.column;
    ROLLED for (int chunk = 0; chunk < chunks; chunk++, left += x.chunk, right += y.chunk) {
        OPAQUE(left);
        OPAQUE(right);
        _Pragma("GCC unroll 3") for (int entry = 0; entry < CHUNK; entry += SPAN) {
            VECTOR u[3], v[3];
            NAME(load)(u, left + entry, x.column, rows);
            if (!diagonal) NAME(load)(v, right + entry, y.column, columns);
            UNROLL for (int i = 0; i < rows; i++)
                UNROLL for (int j = diagonal ? i : 0; j < columns; j++) sum[i][j] += u[i] * (diagonal ? u : v)[j];
        }
    }
    UNROLL for (int i = 0; i < rows; i++)
        UNROLL for (int j = diagonal ? i : 0; j < columns; j++) sums[(row + i) * width + column + j] += sum[i][j];
}

/* Adds x' y over `chunks` chunks to `sums`, lane by lane; if `symmetric`, y is x and the upper triangle is enough. */
INLINE void NAME(dot)(VECTOR *sums, int width, struct block x, struct block y, int chunks, int symmetric)
{
    const int tiled = width - width % 3;
    for (int row = 0; row < tiled; row += 3) {
        if (symmetric) NAME(dot_tile)(sums, width, x, row, 3, y, row, 3, 1, chunks);
        for (int column = symmetric ? row + 3 : 0; column < tiled; column += 3)
            NAME(dot_tile)(sums, width, x, row, 3, y, column, 3, 0, chunks);
        for (int column = tiled; column < width; column++)
            NAME(dot_tile)(sums, width, x, row, 3, y, column, 1, 0, chunks);
    }
    for (int row = tiled; row < width; row++)
        for (int column = symmetric ? row : 0; column < width; column++)
            NAME(dot_tile)(sums, width, x, row, 1, y, column, 1, 0, chunks);
}

/* Moves the lanes of `sums` into `total`. */
static TARGET __attribute__((unused)) void NAME(settle)(double *total, VECTOR *sums, int width)
{
    for (int i = 0; i < width * width; i++) {
        double parts[2] = {0};
        for (int lane = 0; lane < SPAN; lane++) parts[lane % 2] += sums[i][lane];
        total[i] += parts[0] + parts[1];
        sums[i] = (VECTOR){0};
    }
}
