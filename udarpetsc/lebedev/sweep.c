/* target = A source + target coupling, and source' target, in one pass over a tile. See stencil.py. */
#include "../krylov/simd.h"

/* Planes and chunks, each from start to stop, in the whole grid's numbering. */
struct box {
    int64_t plane_start, plane_stop, chunk_start, chunk_stop;
};

/* The source on one box: this rank's own, or a part of the halo. */
struct patch {
    struct box box;
    struct block source;
    const void *factors; /* (planes, chunks, 6, LANES): the triangle G, row by row */
};

struct sweep {
    int64_t instructions, single, width;
    int64_t prefetch;       /* pays only if the blocks do not fit in cache */
    int64_t planes, chunks; /* of the whole grid */
    int64_t half_row;       /* (nodes in a padded row - 1) / 2 */
    int64_t reach;          /* chunks that one curl reaches sideways */
    const void *weights;    /* (2, chunks, 3, LANES): the H nodes' metric within even and odd planes */
    const double *lengths;  /* (planes): cell sizes across the planes */
    int64_t patch_count;
    const struct patch *patches; /* the rank's own comes first */
    struct box tile;             /* within the first patch */
    struct block target;         /* on the first patch */
    const double *coupling;      /* (width, width); NULL for zero */
    double *dots;                /* (width, width), added to; NULL if not wanted */
    void *work;
};

static inline int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t most(int64_t a, int64_t b) { return a > b ? a : b; }

static inline int64_t chunk_index(const struct box *box, int64_t plane, int64_t chunk)
{
    return (plane - box->plane_start) * (box->chunk_stop - box->chunk_start) + chunk - box->chunk_start;
}

/* The patch that holds a chunk; NULL beyond the grid's first and last planes. */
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
