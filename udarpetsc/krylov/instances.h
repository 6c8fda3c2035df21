/* Compiles the header named by TEMPLATE once for each instruction set and precision. The template sees
   the type REAL, the vector size BYTES, the function attribute TARGET, and NAME() for its own names. */
#ifndef SET

#define SET portable
#define BYTES 16
#define TARGET
#include "instances.h"

#if defined(__x86_64__)
#define SET avx2
#define BYTES 32
#define TARGET __attribute__((target("avx2,fma")))
#include "instances.h"

#define SET avx512
#define BYTES 64
#define TARGET __attribute__((target("avx512f,fma")))
#include "instances.h"
#endif

#else

#ifndef ONLY_DOUBLE
#define REAL float
#include TEMPLATE
#undef REAL
#endif

#define REAL double
#include TEMPLATE
#undef REAL

#undef SET
#undef BYTES
#undef TARGET

#endif
