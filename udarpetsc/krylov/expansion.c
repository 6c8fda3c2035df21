/* target += source weights, for a source that holds several Lanczos blocks. See expansion.py. */
#include "simd.h"

struct accumulation {
    int64_t instructions, single;
    int64_t rows, width; /* columns of the source and of the target */
    int64_t start, stop; /* chunks */
    struct block source, target;
    const void *weights; /* (rows, width), in the blocks' precision */
};

#define TEMPLATE "expansion.h"
#include "instances.h"

void udar_add_blocks(const struct accumulation *task)
{
    const uint64_t mode = flush_subnormals();
    DISPATCH(add_blocks, task);
    restore_subnormals(mode);
}
