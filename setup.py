"""Builds the one C extension; everything else is in pyproject.toml."""

from glob import glob

from setuptools import Extension, setup

setup(
    ext_modules=[
        Extension(
            "udarpetsc._native",
            sources=sorted(glob("udarpetsc/**/*.c", recursive=True)),
            depends=sorted(glob("udarpetsc/**/*.h", recursive=True)),
            extra_compile_args=["-O3", "-g0", "-fno-math-errno", "-fno-wrapv"],
        )
    ]
)
