/* What the vectorized kernels share: blocks, instruction sets and flushing to zero. See kernels.py. */
#ifndef UDAR_SIMD_H
#define UDAR_SIMD_H

#include <stdint.h>
#include <string.h>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

enum { PORTABLE, AVX2, AVX512 };
enum { LANES = 16, CHUNK = 3 * LANES }; /* a column is stored in chunks of CHUNK entries */
enum { BATCH = 4 };                     /* chunks worked on together, in the first-level cache */
enum { BATCHES_PER_SUM = 32 };          /* batches added in working precision before going to double */

/* Entry e of chunk k of column c is data[c * column + k * chunk + e]. */
struct block {
    void *data;
    int64_t column, chunk;
};

#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLL _Pragma("GCC unroll 9")
#define ROLLED _Pragma("GCC unroll 1")
/* A loop that is unrolled only if the compiler knows its length: otherwise that gains nothing, and takes long. */
#define EACH(index, count, ...)                                             \
    do {                                                                    \
        if (__builtin_constant_p(count)) {                                  \
            UNROLL for (int index = 0; index < count; index++) __VA_ARGS__; \
        } else {                                                            \
            ROLLED for (int index = 0; index < count; index++) __VA_ARGS__; \
        }                                                                   \
    } while (0)
/* Left alone, compilers give each column of each block a pointer of its own and run out of registers, and
   load a vector again for each use. These empty statements hide what would tempt them. */
#define OPAQUE(pointer) __asm__("" : "+r"(pointer))
#if defined(__x86_64__)
#define IN_REGISTER(vector) __asm__("" : "+v"(vector))
#else
#define IN_REGISTER(vector) (void)0
#endif
#define JOIN_(name, real, set) name##_##real##_##set
#define JOIN(name, real, set) JOIN_(name, real, set)
#define NAME(name) JOIN(name, REAL, SET)

#define BY_PRECISION(name, set, task) ((task)->single ? name##_float_##set(task) : name##_double_##set(task))
#if defined(__x86_64__)
#define DISPATCH(name, task)                                           \
    ((task)->instructions == AVX512 ? BY_PRECISION(name, avx512, task) \
     : (task)->instructions == AVX2 ? BY_PRECISION(name, avx2, task)   \
                                    : BY_PRECISION(name, portable, task))
#else
#define DISPATCH(name, task) BY_PRECISION(name, portable, task)
#endif

/* Ahead of the wave front the vectors decay into subnormal numbers, which are slow. Each kernel flushes
   them to zero and puts the caller's mode back. */
static inline uint64_t flush_subnormals(void)
{
    uint64_t mode = 0;
#if defined(__x86_64__)
    mode = _mm_getcsr();
    _mm_setcsr((unsigned)mode | 0x8040);
#elif defined(__aarch64__)
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    __asm__ volatile("msr fpcr, %0" : : "r"(mode | (1u << 24)) : "memory");
#endif
    return mode;
}

static inline void restore_subnormals(uint64_t mode)
{
#if defined(__x86_64__)
    _mm_setcsr((unsigned)mode);
#elif defined(__aarch64__)
    __asm__ volatile("msr fpcr, %0" : : "r"(mode) : "memory");
#else
    (void)mode;
#endif
}

#endif
