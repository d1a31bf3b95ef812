"""Builds the Cython kernels. Everything else is in pyproject.toml."""

import os
import shutil
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("PYCTINT_BOUNDSCHECK") == "1"
# No -march: the hot loops pick their vector instructions at run time, because the node that
# builds is seldom the node that computes.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast"]
MACROS = [
    ("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION"),
    # C99's complex product calls a library function to treat infinities; Cython's own is inline.
    ("CYTHON_CCOMPLEX", "0"),
]

# Cython looks for pyctint.kernels._x in a folder of that name, and the sources are in kernels/.
DECLARATIONS = Path("build/declarations")
(DECLARATIONS / "pyctint/kernels").mkdir(parents=True, exist_ok=True)
for declaration in Path("kernels").glob("*.pxd"):
    shutil.copy2(declaration, DECLARATIONS / "pyctint/kernels")

extensions = [
    Extension(
        f"pyctint.kernels.{source.stem}",
        [source.as_posix()],
        include_dirs=["kernels", numpy.get_include()],
        depends=[header.as_posix() for header in Path("kernels").glob("*.h")],
        define_macros=MACROS,
        extra_compile_args=FLAGS,
    )
    for source in sorted(Path("kernels").glob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/checked" if CHECKED else "build",
        include_path=[str(DECLARATIONS)],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
