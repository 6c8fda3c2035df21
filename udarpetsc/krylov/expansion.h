/* A template: see instances.h. */
#include "tall.h"

/* Columns first .. first + count of one chunk. */
INLINE void NAME(add_tile)(const struct accumulation *task, struct block y, struct block x, int first, int count)
{
    for (int lane = 0; lane < LANES; lane += SPAN) {
        REAL *out = (REAL *)y.data + lane + first * y.column;
        VECTOR sum[3][3] = {0};
        UNROLL for (int c = 0; c < count; c++) {
            NAME(prefetch)(lane, out + c * y.column + y.chunk, LANES);
            if (first + c < task->rows)
                NAME(prefetch)(lane, (REAL *)x.data + lane + (first + c) * x.column + x.chunk, LANES);
        }
        NAME(add_columns)(sum, count, (REAL *)x.data + lane, x.column, (int)task->rows,
                          (const REAL *)task->weights + first, (int)task->width);
        UNROLL for (int c = 0; c < count; c++)
            UNROLL for (int k = 0; k < 3; k++) AT(out + c * y.column + k * LANES) += sum[c][k];
    }
}

static TARGET __attribute__((noinline)) void NAME(add_blocks)(const struct accumulation *task)
{
    for (int64_t chunk = task->start; chunk < task->stop; chunk++) {
        const struct block y = FROM(task->target, chunk), x = FROM(task->source, chunk);
        int first = 0;
        for (; first + 3 <= task->width; first += 3) NAME(add_tile)(task, y, x, first, 3);
        for (; first < task->width; first++) NAME(add_tile)(task, y, x, first, 1);
    }
}
