/* target = (curl of source + target coupling) scaling, and target' target, in one pass over a tile. See stencil.py. */
#include "../krylov/simd.h"

/* Planes and chunks, each from start to stop, in the whole grid's numbering. */
struct box {
    int64_t plane_start, plane_stop, chunk_start, chunk_stop;
};

/* The source on one box: this rank's own, or a part of the halo. */
struct patch {
    struct box box;
    void *source;        /* (planes, chunks, width, CHUNK) */
    const void *factors; /* (planes, chunks, 6, LANES): the triangle G, row by row */
};

struct sweep {
    int64_t instructions, single, width;
    int64_t magnetic;       /* whether the source is on the H nodes */
    int64_t planes, chunks; /* of the whole grid */
    int64_t half_row;       /* (nodes in a padded row - 1) / 2 */
    int64_t reach;          /* chunks that one curl reaches sideways */
    const void *weights;    /* (2, chunks, 3, LANES): W within even and odd planes */
    const double *lengths;  /* (planes): cell sizes across the planes */
    int64_t patch_count;
    const struct patch *patches; /* the rank's own comes first */
    struct box tile;             /* within the first patch */
    void *target;                /* on the first patch */
    const double *coupling;      /* (width, width); NULL for zero */
    const double *scaling;       /* (width, width), upper triangular; NULL for the identity */
    double *gram;                /* its upper triangle is added to; NULL if not wanted */
    double *projection;          /* curl' target is added to it; NULL if not wanted */
    void *work;                  /* of udar_sweep_work numbers */
};

enum { LEAD = 2 };       /* chunks by which prefetching leads; more would overfill the first-level cache */
enum { USUAL_ROW = 71 }; /* chunks from one row of the ring to the next: it spreads them over the cache's sets */

/* The ring holds a curl's reach to both sides, a chunk to spare, and a copy of its first chunk at the end. */
static inline int64_t ring_chunks(int64_t reach) { return 2 * reach + 3; }

int64_t udar_sweep_work(int64_t width, int64_t reach)
{
    const int64_t row = ring_chunks(reach) > USUAL_ROW ? ring_chunks(reach) : USUAL_ROW;
    return 2 * width * width * (LANES + 1) + (2 * width + 1 + width * row) * CHUNK;
}

/* A place in a ring of `period` slots, one chunk further on. */
static inline int64_t round_ring(int64_t place, int64_t period)
{
    return place + LANES - (place + LANES < period ? 0 : period);
}

static inline int64_t chunk_index(const struct box *box, int64_t plane, int64_t chunk)
{
    return (plane - box->plane_start) * (box->chunk_stop - box->chunk_start) + chunk - box->chunk_start;
}

/* The patch that holds a chunk; NULL outside the grid. */
static inline const struct patch *find_patch(const struct sweep *task, int64_t plane, int64_t chunk)
{
    for (const struct patch *patch = task->patches; patch < task->patches + task->patch_count; patch++)
        if (plane >= patch->box.plane_start && plane < patch->box.plane_stop &&
            chunk >= patch->box.chunk_start && chunk < patch->box.chunk_stop)
            return patch;
    return 0;
}

#define TEMPLATE "../lebedev/sweep.h"
#include "../krylov/instances.h"

void udar_sweep(const struct sweep *task)
{
    const uint64_t mode = flush_subnormals();
    DISPATCH(sweep, task);
    restore_subnormals(mode);
}
