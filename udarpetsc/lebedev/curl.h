/* The operator's factor on one chunk of every column. A template: see krylov/instances.h.

   A = C'C with C = W K G: G turns unknowns into voltages along the cell edges, K takes circulations (plain
   differences) and W is diagonal. A sweep applies C to E nodes, or C' = G' K W to `magnetic` ones. The planes
   before and after are read where they lie. The neighbours within the plane straddle chunks, so they go
   through a ring of rows, one for each column and component, which stays in the first-level cache. */
#include "../krylov/tall.h"

/* A chunk of every column, and the coefficients of its nodes: G on E nodes, or W less the plane's metric. */
struct NAME(nodes) {
    REAL *data;
    const REAL *factors;
};

/* A plane's part of W: for the component across the planes, and for the two others. */
struct NAME(metric) {
    REAL across, within;
};

/* Places in the ring of a node's neighbours: the first of two in its own row of nodes, and in the rows beside. */
struct NAME(neighbours) {
    const REAL *along, *next, *last;
};

/* The chunks that must come from memory soon, and the next to be staged, which comes from an outer cache. */
struct NAME(wanted) {
    const REAL *source, *target, *factors;
    struct NAME(nodes) staged;
};

/* Each `part` of the work asks for a third of what is `wanted`, bit by bit as it goes through lanes and columns.
   Only if the requests come evenly and in order does the processor's own prefetcher run ahead of them. */
INLINE void NAME(ask)(struct NAME(wanted) wanted, int part, int lane, int column, int width)
{
    const int64_t start = part * LANES + lane, at = start * width + column * SPAN;
    __asm__ volatile("" ::: "memory"); /* or the compiler gathers the requests into a burst */
    if (column * BYTES % 64 == 0) {
        __builtin_prefetch(wanted.source + at);
        __builtin_prefetch(wanted.target + at);
        __builtin_prefetch(wanted.staged.data + at);
    }
    const REAL *factors = (column % 2 ? wanted.factors : wanted.staged.factors) + 2 * start;
    if (column == 1 || column == 2) __builtin_prefetch(factors);
    if ((column == 3 || column == 4) && BYTES == 64) __builtin_prefetch(factors + SPAN);
}

/* The coefficients as an upper triangle, row by row. W has none but its diagonal. */
INLINE void NAME(triangle)(VECTOR g[6], const REAL *factors, struct NAME(metric) metric, int magnetic)
{
    if (magnetic) {
        g[0] = AT(factors) * metric.across;
        g[3] = AT(factors + LANES) * metric.within;
        g[5] = AT(factors + 2 * LANES) * metric.within;
    } else
        UNROLL for (int k = 0; k < 6; k++) g[k] = AT(factors + k * LANES);
}

/* Components `first` to 2 of the triangle times the unknowns at `in`. */
INLINE void NAME(weigh)(VECTOR f[3], const VECTOR g[6], const REAL *in, int first, int magnetic)
{
    VECTOR v[3];
    NAME(load)(v + first, in + first * LANES, LANES, 3 - first);
    if (!first) f[0] = magnetic ? g[0] * v[0] : g[0] * v[0] + g[1] * v[1] + g[2] * v[2];
    f[1] = magnetic ? g[3] * v[1] : g[3] * v[1] + g[4] * v[2];
    f[2] = g[5] * v[2];
}

/* Puts a chunk of the source, weighed, into the ring. */
INLINE void NAME(stage)(REAL *ring, int64_t row, struct NAME(nodes) source, struct NAME(metric) metric, int width,
                        int magnetic, struct NAME(wanted) wanted)
{
    ROLLED for (int lane = 0; lane < LANES; lane += SPAN) {
        VECTOR g[6], f[3];
        const REAL *in = source.data + lane;
        REAL *out = ring + lane;
        OPAQUE(in);
        OPAQUE(out);
        NAME(triangle)(g, source.factors + lane, metric, magnetic);
        EACH(c, width, {
            NAME(weigh)(f, g, in + c * CHUNK, 0, magnetic);
            AT(out + 3 * c * row) = f[0], AT(out + (3 * c + 1) * row) = f[1], AT(out + (3 * c + 2) * row) = f[2];
            NAME(ask)(wanted, 0, lane, c, width);
        });
    }
}

/* Columns first .. first + count of `couple`, on one vector of lanes. */
INLINE void NAME(couple_tile)(REAL *addend, const REAL *block, const REAL *coupling, int width, int lane, int first,
                              int count, struct NAME(wanted) wanted)
{
    VECTOR sum[3][3] = {0};
    OPAQUE(coupling);
    EACH(i, width, {
        NAME(add_columns)(sum, count, block + i * CHUNK + lane, CHUNK, 1, coupling + i * width + first, width);
        if (i % 2 == 0 && i < 2 * count) NAME(ask)(wanted, 1, lane, first + i / 2, width);
    });
    UNROLL for (int c = 0; c < count; c++)
        UNROLL for (int k = 0; k < 3; k++) AT(addend + (first + c) * CHUNK + k * LANES + lane) = sum[c][k];
}

/* addend = block coupling. */
INLINE void NAME(couple)(REAL *addend, const REAL *block, const REAL *coupling, int width, struct NAME(wanted) wanted)
{
    ROLLED for (int lane = 0; lane < LANES; lane += SPAN) {
        EACH(tile, width / 3, NAME(couple_tile)(addend, block, coupling, width, lane, 3 * tile, 3, wanted));
        for (int first = width - width % 3; first < width; first++)
            NAME(couple_tile)(addend, block, coupling, width, lane, first, 1, wanted);
    }
}

/* The circulation around a node: from the planes `low` and `high`, and from a column's rows `x` on of the ring. */
INLINE void NAME(circulate)(VECTOR f[3], const VECTOR low[3], const VECTOR high[3], struct NAME(neighbours) ring,
                            int64_t x, int64_t row)
{
    const int64_t y = x + row, z = y + row;
    f[1] = (AT(ring.along + x + 1) - AT(ring.along + x)) - (high[2] - low[2]);
    f[2] = (high[1] - low[1]) - (AT(ring.next + x) - AT(ring.last + x));
    IN_REGISTER(f[1]);
    IN_REGISTER(f[2]);
    f[0] = (AT(ring.next + z) - AT(ring.last + z)) - (AT(ring.along + y + 1) - AT(ring.along + y));
}

/* out = add + the transposed triangle times `f`. */
INLINE void NAME(deposit)(REAL *out, const REAL *add, const VECTOR t[6], const VECTOR f[3], int magnetic)
{
    VECTOR sum[3] = {AT(add), AT(add + LANES), AT(add + 2 * LANES)};
    if (!magnetic) sum[1] += t[1] * f[0], sum[2] = sum[2] + t[2] * f[0] + t[4] * f[1];
    AT(out) = sum[0] + t[0] * f[0];
    AT(out + LANES) = sum[1] + t[3] * f[1];
    AT(out + 2 * LANES) = sum[2] + t[5] * f[2];
}

/* target = addend + the curl of the source. `metrics` are of the plane before, the target's and the one after. */
INLINE void NAME(curl)(struct NAME(nodes) target, const REAL *addend, struct NAME(nodes) before,
                       struct NAME(nodes) after, struct NAME(neighbours) ring, int64_t row,
                       const struct NAME(metric) metrics[3], int width, int magnetic, struct NAME(wanted) wanted)
{
    ROLLED for (int lane = 0; lane < LANES; lane += SPAN) {
        VECTOR b[6], a[6], t[6], low[3], high[3], f[3];
        NAME(triangle)(b, before.factors + lane, metrics[0], magnetic);
        NAME(triangle)(t, target.factors + lane, metrics[1], !magnetic);
        NAME(triangle)(a, after.factors + lane, metrics[2], magnetic);
        const REAL *from = before.data + lane, *to = after.data + lane, *add = addend + lane;
        struct NAME(neighbours) rows = {ring.along + lane, ring.next + lane, ring.last + lane};
        REAL *out = target.data + lane;
        OPAQUE(from);
        OPAQUE(to);
        OPAQUE(add);
        OPAQUE(out);
        OPAQUE(rows.along);
        OPAQUE(rows.next);
        OPAQUE(rows.last);
        EACH(c, width, {
            NAME(weigh)(low, b, from + c * CHUNK, 1, magnetic);
            NAME(weigh)(high, a, to + c * CHUNK, 1, magnetic);
            NAME(circulate)(f, low, high, rows, 3 * c * row, row);
            NAME(deposit)(out + c * CHUNK, add + c * CHUNK, t, f, !magnetic);
            NAME(ask)(wanted, 2, lane, c, width);
        });
    }
}
