/* target = target a + source b, and the Gram matrix of the result, in one pass. See kernels.py. */
#include "simd.h"

struct combination {
    int64_t instructions, single;
    int64_t width;
    int64_t start, stop; /* chunks */
    struct block source, target;
    const double *a, *b; /* (width, width); a is upper triangular */
    double *gram;        /* its upper triangle is added to; NULL if not wanted */
    void *work;          /* (LANES + 2, width, width), zeroed before the first call */
};

#define TEMPLATE "combine.h"
#include "instances.h"

void udar_combine(const struct combination *task)
{
    const uint64_t mode = flush_subnormals();
    DISPATCH(combine, task);
    restore_subnormals(mode);
}

/* The widest instruction set that this processor and its operating system support. */
int udar_instructions(void)
{
#if defined(__x86_64__)
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx512f")) return AVX512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return AVX2;
#endif
    return PORTABLE;
}
