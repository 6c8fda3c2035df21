/* The first pass of a Lanczos step. A template: see krylov/instances.h.

   A = G' K W K G, where G turns unknowns into voltages e along the cell edges, K takes circulations (plain
   differences), and W turns circulations into h. One loop over a plane does all three stages: e on plane
   i + 2, h on plane i + 1, and the result on plane i. Two planes each of e and h are kept, and a new value
   takes the place of the one two planes back as that is used for the last time. */
#include "../krylov/tall.h"

/* Scratch planes hold one row of slots for each column and component. */
struct NAME(planes) {
    REAL *e_old, *e_mid, *h_old, *h_mid;
    int64_t row;          /* entries from one row to the next */
    int64_t next, across; /* slots to the next node in a row, and from there to the next row */
    REAL metric[3];       /* the plane's own factor in W */
    int prefetch;
};

/* The circulation around a node, given the plane after it; that plane replaces the one before it. */
INLINE void NAME(circulate)(VECTOR field[3], REAL *old, const REAL *mid, int64_t row, int64_t next, int64_t across)
{
    const VECTOR dy = field[1] - AT(old + row), dz = field[2] - AT(old + 2 * row);
    UNROLL for (int k = 0; k < 3; k++) AT(old + k * row) = field[k];
    const REAL *x = mid + next, *y = x + row, *z = y + row;
    field[0] = (AT(z + across) - AT(z - across - 1)) - (AT(y) - AT(y - 1));
    field[1] = (AT(x) - AT(x - 1)) - dz;
    field[2] = dy - (AT(x + across) - AT(x - across - 1));
}

/* One chunk of every column, through the first `stages` stages. `slot` is its place in the scratch rows. */
INLINE void NAME(advance)(const struct NAME(planes) *planes, int64_t slot, int stages, int width, struct block source,
                          const REAL *ahead, const REAL *weights, const REAL *here, struct block addend,
                          struct block current, struct block target)
{
    const int64_t row = planes->row, next = planes->next, across = planes->across;
    for (int lane = 0; lane < LANES; lane += SPAN) {
        VECTOR g[6], w[3], t[6];
        UNROLL for (int k = 0; k < 6; k++) g[k] = AT(ahead + k * LANES + lane);
        UNROLL for (int k = 0; k < 3 && stages > 1; k++) w[k] = AT(weights + k * LANES + lane) * planes->metric[k];
        UNROLL for (int k = 0; k < 6 && stages > 2; k++) t[k] = AT(here + k * LANES + lane);
        const REAL *in = (REAL *)source.data + lane, *add = (REAL *)addend.data + lane;
        REAL *out = (REAL *)target.data + lane;
        REAL *e_old = planes->e_old + slot + lane, *h_old = planes->h_old + slot + lane;
        const REAL *e_mid = planes->e_mid + slot + lane, *h_mid = planes->h_mid + slot + lane;
        _Pragma("GCC unroll 1") for (int c = 0; c < width; c++, in += source.column) {
            int64_t at = 3 * c * row;
            VECTOR v[3];
            OPAQUE(at);
            NAME(load)(v, in, LANES, 3);
            VECTOR f[3] = {g[0] * v[0] + g[1] * v[1] + g[2] * v[2], g[3] * v[1] + g[4] * v[2], g[5] * v[2]};
            if (planes->prefetch) {
                NAME(prefetch)(lane, in + LEAD * source.chunk, LANES);
                if (c < 2) NAME(prefetch)(lane, ahead + (6 * LEAD + 3 * c) * LANES + lane, LANES);
                if (stages > 1) NAME(prefetch)(lane, e_mid + at + LANES + across, row);
                if (stages > 2) {
                    NAME(prefetch)(lane, h_mid + at + LANES + across, row);
                    NAME(prefetch)(lane, out + LEAD * target.chunk, LANES);
                    NAME(prefetch)(lane, (REAL *)current.data + c * current.column + 3 * current.chunk + lane, LANES);
                    if (c < 2) NAME(prefetch)(lane, here + (6 * 3 + 3 * c) * LANES + lane, LANES);
                }
            }
            if (stages == 1) {
                UNROLL for (int k = 0; k < 3; k++) AT(e_old + at + k * row) = f[k];
                continue;
            }
            NAME(circulate)(f, e_old + at, e_mid + at, row, next, across);
            UNROLL for (int k = 0; k < 3; k++) f[k] *= w[k];
            if (stages == 2) {
                UNROLL for (int k = 0; k < 3; k++) AT(h_old + at + k * row) = f[k];
                continue;
            }
            NAME(circulate)(f, h_old + at, h_mid + at, row, next, across);
            AT(out) = AT(add) + t[0] * f[0];
            AT(out + LANES) = AT(add + LANES) + t[1] * f[0] + t[3] * f[1];
            AT(out + 2 * LANES) = AT(add + 2 * LANES) + t[2] * f[0] + t[4] * f[1] + t[5] * f[2];
            add += addend.column;
            out += target.column;
        }
    }
}

INLINE void NAME(sweep_width)(const struct sweep *task, int width)
{
    static const REAL zeros[6 * LANES];
    const struct block nothing = {(void *)zeros, 0, 0};
    const struct patch *own = task->patches;
    const struct box tile = task->tile;
    const int64_t reach = task->reach, origin = tile.chunk_start - 2 * reach;
    /* An odd number of chunks spreads the rows over the cache's sets. */
    const int64_t length = tile.chunk_stop + 2 * reach - origin, row = (length | 1) * LANES;
    const int64_t first = most(origin, 0), last = least(origin + length, task->chunks);

    VECTOR *sums = task->work;
    REAL *buffer = (REAL *)task->work + width * width * LANES, *scratch = buffer + width * CHUNK;
    REAL *coupling = scratch + 12 * width * row;
    memset(sums, 0, width * width * sizeof *sums);
    for (int i = 0; i < width * width && task->coupling; i++) coupling[i] = (REAL)task->coupling[i];
    for (int i = 0; i < 12 * width; i++) { /* the fields vanish beyond both ends of a plane */
        memset(scratch + i * row, 0, (first - origin) * LANES * sizeof(REAL));
        memset(scratch + i * row + (last - origin) * LANES, 0, (origin + length - last) * LANES * sizeof(REAL));
    }
    const struct block addend = task->coupling ? (struct block){buffer, CHUNK, 0} : nothing;

    int batches = 0;
    for (int64_t plane = tile.plane_start - 4; plane < tile.plane_stop; plane++) {
        const int64_t odd = plane & 1, size = 3 * width * row;
        const double thickness = plane + 1 >= 0 && plane + 1 < task->planes ? task->lengths[plane + 1] : 0;
        const REAL inverse = thickness > 0 ? (REAL)(1 / thickness) : 0;
        const struct NAME(planes) planes = {
            scratch + odd * size, scratch + (1 - odd) * size, scratch + (2 + odd) * size, scratch + (3 - odd) * size,
            row, odd, task->half_row, {(REAL)thickness, inverse, inverse}, (int)task->prefetch};
        const REAL *weights = (const REAL *)task->weights + (1 - odd) * task->chunks * CHUNK;

        /* Each stage needs the one before it on a margin; the plane is cut into runs with the same needs. */
        for (int64_t chunk = first, stop; chunk < last; chunk = stop) {
            const int64_t cuts[] = {tile.chunk_start - reach, tile.chunk_start, tile.chunk_stop, tile.chunk_stop + reach, last};
            int zone = 0;
            while (chunk >= cuts[zone]) zone++;
            const int stages = (int)least(zone < 3 ? zone + 1 : 5 - zone, (plane - tile.plane_start + 6) / 2);
            const struct patch *patch = find_patch(task, plane + 2, chunk);
            stop = least(cuts[zone], patch ? patch->box.chunk_stop : last);
            const int64_t index = patch ? chunk_index(&patch->box, plane + 2, chunk) : 0;
            const struct block source = patch ? FROM(patch->source, index) : nothing;
            const REAL *ahead = patch ? (const REAL *)patch->factors + index * 6 * LANES : zeros;
            const int64_t step = patch ? 6 * LANES : 0, count = stop - chunk, slot = (chunk - origin) * LANES;

            if (stages < 3) {
                for (int64_t k = 0; k < count; k++)
                    if (stages == 1)
                        NAME(advance)(&planes, slot + k * LANES, 1, width, FROM(source, k), ahead + k * step, zeros,
                                      zeros, nothing, nothing, nothing);
                    else
                        NAME(advance)(&planes, slot + k * LANES, 2, width, FROM(source, k), ahead + k * step,
                                      weights + (chunk + k) * CHUNK, zeros, nothing, nothing, nothing);
                continue;
            }
            const int64_t local = chunk_index(&own->box, plane, chunk);
            const struct block current = FROM(own->source, local), target = FROM(task->target, local);
            const REAL *here = (const REAL *)own->factors + local * 6 * LANES;
            for (int64_t start = 0; start < count; start += BATCH) {
                const int64_t end = least(start + BATCH, count);
                for (int64_t k = start; k < end; k++) {
                    if (task->coupling) NAME(mix)(addend, 0, FROM(target, k), coupling, width);
                    NAME(advance)(&planes, slot + k * LANES, 3, width, FROM(source, k), ahead + k * step,
                                  weights + (chunk + k) * CHUNK, here + k * 6 * LANES, addend,
                                  FROM(current, k), FROM(target, k));
                }
                if (!task->dots) continue;
                NAME(dot)(sums, width, FROM(current, start), FROM(target, start), (int)(end - start), 0);
                if (++batches % BATCHES_PER_SUM == 0) NAME(settle)(task->dots, sums, width);
            }
        }
    }
    if (task->dots) NAME(settle)(task->dots, sums, width);
}

static TARGET __attribute__((noinline)) void NAME(sweep)(const struct sweep *task)
{
    if (UNROLLED && task->width == 6) NAME(sweep_width)(task, 6);
    else if (UNROLLED && task->width == 9) NAME(sweep_width)(task, 9);
    else NAME(sweep_width)(task, (int)task->width);
}
