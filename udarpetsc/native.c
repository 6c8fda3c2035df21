/* Makes the compiled kernels an importable module; native.py calls them through ctypes. */
#include <Python.h>

#include "krylov/simd.h"

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_size = 0};

PyMODINIT_FUNC PyInit__native(void) { return PyModuleDef_Init(&definition); }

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
