/* Makes the compiled kernels an importable module; native.py calls them through ctypes. */
#include <Python.h>

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_size = 0};

PyMODINIT_FUNC PyInit__native(void) { return PyModuleDef_Init(&definition); }
