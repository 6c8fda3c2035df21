/* Half a Lanczos step: the walk over a tile. A template: see krylov/instances.h. */
#include "curl.h"

/* Outside the grid the field vanishes, and `zeros` stand for it. */
static TARGET struct NAME(nodes) NAME(locate)(const struct sweep *task, int64_t plane, int64_t chunk, int magnetic,
                                              REAL *zeros)
{
    const struct patch *patch = find_patch(task, plane, chunk);
    if (!patch) return (struct NAME(nodes)){zeros, zeros};
    const int64_t index = chunk_index(&patch->box, plane, chunk);
    return (struct NAME(nodes)){(REAL *)patch->source + index * task->width * CHUNK,
                                magnetic ? (const REAL *)task->weights + ((plane & 1) * task->chunks + chunk) * CHUNK
                                         : (const REAL *)patch->factors + index * 6 * LANES};
}

INLINE void NAME(move_on)(struct NAME(nodes) *nodes, int width, int magnetic)
{
    nodes->data += width * CHUNK;
    nodes->factors += magnetic ? CHUNK : 6 * LANES;
}

INLINE struct NAME(metric) NAME(metric_of)(const struct sweep *task, int64_t plane)
{
    const double root = plane >= 0 && plane < task->planes ? __builtin_sqrt(task->lengths[plane]) : 1;
    return (struct NAME(metric)){(REAL)root, (REAL)(1 / root)};
}

/* Adds one chunk of left' right to `sums`. Few sweeps need it. */
static TARGET __attribute__((noinline)) void NAME(project)(VECTOR *sums, int width, REAL *left, REAL *right)
{
    NAME(dot)(sums, width, (struct block){left, CHUNK, 0}, (struct block){right, CHUNK, 0}, 1, 0);
}

INLINE void NAME(sweep_tile)(const struct sweep *task, int width, int64_t row, int magnetic)
{
    const struct box tile = task->tile, own = task->patches->box;
    const int64_t reach = task->reach, period = (ring_chunks(reach) - 1) * LANES, size = width * CHUNK;

    VECTOR *gram = task->work, *projection = gram + width * width;
    REAL *addend = (REAL *)task->work + 2 * width * width * LANES, *zeros = addend + size, *ring = zeros + size + CHUNK;
    REAL *coupling = ring + 3 * width * row, *scaling = coupling + width * width;
    memset(task->work, 0, (ring - (REAL *)task->work) * sizeof(REAL));
    for (int i = 0; i < width * width && task->coupling; i++) coupling[i] = (REAL)task->coupling[i];
    for (int i = 0; i < width * width && task->scaling; i++) scaling[i] = (REAL)task->scaling[i];

    int batches = 0;
    for (int64_t plane = tile.plane_start; plane < tile.plane_stop; plane++) {
        const struct NAME(metric) metrics[3] = {NAME(metric_of)(task, plane - 1), NAME(metric_of)(task, plane),
                                                NAME(metric_of)(task, plane + 1)};
        struct NAME(nodes) before = NAME(locate)(task, plane - 1, tile.chunk_start, magnetic, zeros);
        struct NAME(nodes) after = NAME(locate)(task, plane + 1, tile.chunk_start, magnetic, zeros);
        struct NAME(nodes) target = NAME(locate)(task, plane, tile.chunk_start, !magnetic, zeros), source = target;
        target.data = (REAL *)task->target + chunk_index(&own, plane, tile.chunk_start) * size;

        /* Places in the ring: of the chunk to be staged, and of the neighbours of the chunk to be made. */
        const int64_t here = reach * LANES + ((plane & 1) == magnetic);
        int64_t staged = 0, along = here - 1, next = here + task->half_row, last = here - task->half_row - 1;
        for (int64_t ahead = tile.chunk_start - reach; ahead <= tile.chunk_stop + reach; ahead++) {
            struct NAME(wanted) wanted = {after.data + LEAD * size, target.data + LEAD * size,
                                          (magnetic ? target.factors : after.factors) + LEAD * 6 * LANES, source};
            for (int i = 0; i < LEAD; i++) NAME(move_on)(&wanted.staged, width, magnetic);
            if (ahead < tile.chunk_stop + reach) {
                if (ahead > tile.chunk_start && ahead < tile.chunk_stop) NAME(move_on)(&source, width, magnetic);
                else source = NAME(locate)(task, plane, ahead, magnetic, zeros);
                NAME(stage)(ring + staged, row, source, metrics[1], width, magnetic, wanted);
                for (int i = 0; i < 3 * width && !staged; i++)
                    UNROLL for (int lane = 0; lane < LANES; lane += SPAN)
                        AT(ring + i * row + period + lane) = AT(ring + i * row + lane);
                staged = round_ring(staged, period);
            }
            /* The chunk just staged is not read yet: a load that straddles fresh stores would wait for them. */
            const int64_t made = ahead - reach - tile.chunk_start;
            if (made < 1) continue;

            const struct block result = {target.data, CHUNK, size};
            const struct NAME(neighbours) neighbours = {ring + along, ring + next, ring + last};
            if (task->coupling) NAME(couple)(addend, target.data, coupling, width, wanted);
            NAME(curl)(target, addend, before, after, neighbours, row, metrics, width, magnetic, wanted);
            for (int i = 0; i < size && task->projection; i += SPAN) AT(addend + i) = AT(target.data + i) - AT(addend + i);
            if (task->scaling) NAME(scale)(result, scaling, width);
            if (task->projection) NAME(project)(projection, width, addend, target.data);

            if (before.data != zeros) NAME(move_on)(&before, width, magnetic);
            if (after.data != zeros) NAME(move_on)(&after, width, magnetic);
            NAME(move_on)(&target, width, !magnetic);
            along = round_ring(along, period), next = round_ring(next, period), last = round_ring(last, period);

            if (!task->gram || (made % BATCH && ahead < tile.chunk_stop + reach)) continue;
            const int count = (int)((made - 1) % BATCH) + 1;
            NAME(dot)(gram, width, FROM(result, 1 - count), FROM(result, 1 - count), count, 1);
            if (++batches % BATCHES_PER_SUM) continue;
            NAME(settle)(task->gram, gram, width);
            if (task->projection) NAME(settle)(task->projection, projection, width);
        }
    }
    if (task->gram) NAME(settle)(task->gram, gram, width);
    if (task->projection) NAME(settle)(task->projection, projection, width);
}

/* With every stride a constant, the loops need few enough pointers to keep them in registers. */
INLINE void NAME(sweep_from)(const struct sweep *task, int magnetic)
{
    const int usual = UNROLLED && ring_chunks(task->reach) <= USUAL_ROW;
    if (usual && task->width == 6) NAME(sweep_tile)(task, 6, USUAL_ROW * LANES, magnetic);
    else if (usual && task->width == 9) NAME(sweep_tile)(task, 9, USUAL_ROW * LANES, magnetic);
    else NAME(sweep_tile)(task, (int)task->width, ring_chunks(task->reach) * LANES, magnetic);
}

static TARGET __attribute__((noinline)) void NAME(sweep)(const struct sweep *task)
{
    if (task->magnetic) NAME(sweep_from)(task, 1);
    else NAME(sweep_from)(task, 0);
}
