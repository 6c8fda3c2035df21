/* The second pass of a Lanczos step. A template: see instances.h. */
#include "tall.h"

INLINE void NAME(combine_width)(const struct combination *task, int width)
{
    const struct block y = task->target, x = task->source;
    VECTOR *sums = task->work;
    REAL *a = (REAL *)(sums + width * width), *b = a + width * width;
    for (int i = 0; i < width * width; i++) a[i] = (REAL)task->a[i];
    for (int i = 0; i < width * width; i++) b[i] = (REAL)task->b[i];

    int batches = 0;
    for (int64_t start = task->start; start < task->stop; start += BATCH) {
        const int64_t stop = start + BATCH < task->stop ? start + BATCH : task->stop;
        for (int64_t chunk = start; chunk < stop; chunk++) {
            NAME(mix)(FROM(y, chunk), a, FROM(x, chunk), b, width);
        }
        if (!task->gram) continue;
        NAME(dot)(sums, width, FROM(y, start), FROM(y, start), (int)(stop - start), 1);
        if (++batches % BATCHES_PER_SUM == 0 || stop == task->stop) NAME(settle)(task->gram, sums, width);
    }
}

static TARGET __attribute__((noinline)) void NAME(combine)(const struct combination *task)
{
    if (UNROLLED && task->width == 6) NAME(combine_width)(task, 6);
    else if (UNROLLED && task->width == 9) NAME(combine_width)(task, 9);
    else NAME(combine_width)(task, (int)task->width);
}
