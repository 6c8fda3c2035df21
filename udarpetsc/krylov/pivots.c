/* The block LDL' recurrence of T + shift, for several shifts at once, one to a lane. See quadrature.py. */
#include "simd.h"

enum { SHIFTS = 8 };
enum { PIVOT_INVERSE, COLUMN, TOTAL, PIVOT, SOLVED, WORK }; /* the matrices in `state` */

struct recurrence {
    int64_t instructions, width;
    int64_t start, stop; /* steps */
    const double *alpha, *beta; /* (stop - start, width, width) */
    int64_t groups;
    const double *shifts; /* (groups, 2, SHIFTS): real and imaginary parts */
    double *state;        /* (groups, 6, width, width, 2, SHIFTS) */
};

#define TEMPLATE "pivots.h"
#define ONLY_DOUBLE
#include "instances.h"

void udar_eliminate(const struct recurrence *task)
{
    const uint64_t mode = flush_subnormals();
#if defined(__x86_64__)
    if (task->instructions == AVX512) eliminate_double_avx512(task);
    else if (task->instructions == AVX2) eliminate_double_avx2(task);
    else
#endif
        eliminate_double_portable(task);
    restore_subnormals(mode);
}
