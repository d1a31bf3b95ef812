"""Finds the files to install and builds the Cython kernels. The rest is in pyproject.toml."""

import gc
import glob
import os
import re
import runpy
from importlib.resources import files
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

JOBS = min(os.cpu_count() or 1, 8)
CHECKED = os.environ.get("PYCTINT_BOUNDSCHECK") == "1"
# No -march: the hot loops pick their vector instructions at run time, because the node that
# builds is seldom the node that computes.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast"]
MACROS = [
    ("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION"),
    # C99's complex product calls a library function to treat infinities; Cython's own is inline.
    ("CYTHON_CCOMPLEX", "0"),
]
DECLARATIONS = Path("build/declarations")
# Where each folder of the clone is installed.
FOLDERS = {
    "pyctint": "pyctint",
    "pyctint.kernels": "kernels",
    "pyctint.jobscripts": "jobscripts",
    "pyctint._examples": "examples",
}
DATA = ["py.typed", "*.pyi", "*.sbatch", "*.csv"]


def declare(name: str, text: str) -> None:
    """Put a .pxd file on Cython's path. One that is unchanged keeps its time stamp."""
    path = DECLARATIONS / name
    path.parent.mkdir(parents=True, exist_ok=True)
    if not path.exists() or path.read_text("utf-8") != text:
        path.write_text(text, "utf-8")


def stage_declarations() -> None:
    sources = {path: path.read_text("utf-8") for path in Path("kernels").rglob("*.p[xy][dx]")}
    # Cython looks for pyctint.kernels._x in a folder of that name, and the sources are in kernels/.
    for path, text in sources.items():
        if path.suffix == ".pxd":
            declare(f"pyctint/{path.as_posix()}", text)
    # It also parses SciPy's 1,600 routines anew for each kernel, which is most of its work.
    # These copies of SciPy's files keep only the routines that some kernel names.
    for package in ("scipy", "scipy/linalg"):
        declare(f"{package}/__init__.pxd", "")
    words = set(re.findall(r"\w+", " ".join(sources.values())))
    for name in ("linalg/cython_blas.pxd", "linalg/cython_lapack.pxd"):
        whole = files("scipy").joinpath(name).read_text("utf-8")
        # From SciPy 1.18 on, this may have 64 bits.
        whole += "" if "blas_int" in whole else "\nctypedef int blas_int\n"
        routine = re.compile(r"^cdef \w+ (\w+)\(.*\) noexcept nogil$", re.MULTILINE)
        declare(f"scipy/{name}", routine.sub(lambda m: m[0] if m[1] in words else "", whole))


class BuildKernels(build_ext):
    """Runs Cython only when the kernels are compiled, and not for an sdist or for metadata."""

    def run(self) -> None:
        import numpy
        from Cython.Build import cythonize

        gc.set_threshold(1_000_000)  # Cython otherwise spends half its time collecting garbage.
        stage_declarations()
        translated = cythonize(
            self.extensions,
            build_dir="build/checked" if CHECKED else "build",
            nthreads=JOBS,
            include_path=[str(DECLARATIONS)],
            compiler_directives={
                "language_level": 3,
                "boundscheck": CHECKED,
                "initializedcheck": CHECKED,
                "wraparound": False,
                "cdivision": True,
                "binding": False,
                "auto_pickle": False,
            },
        )
        sources = {extension.name: extension.sources for extension in translated}
        for extension in self.extensions:
            extension.sources = sources[extension.name]
            extension.include_dirs = [
                "kernels/linalg",
                "kernels/hybridisation",
                numpy.get_include(),
            ]
        super().run()


def extensions() -> list[Extension]:
    return [
        Extension(
            ".".join(["pyctint", *source.with_suffix("").parts]),
            [source.as_posix()],
            depends=[header.as_posix() for header in Path("kernels").rglob("*.h")],
            define_macros=MACROS,
            extra_compile_args=FLAGS,
        )
        for source in sorted(Path("kernels").rglob("*.pyx"))
    ]


def packages() -> list[str]:
    """Every folder with an __init__.py. The examples are the data of one package."""
    found = {
        ".".join([package, *marker.parent.relative_to(folder).parts])
        for package, folder in FOLDERS.items()
        if folder != "examples"
        for marker in Path(folder).rglob("__init__.py")
    }
    return sorted(found | FOLDERS.keys())


def examples() -> list[str]:
    """What `pyctint examples` copies from a clone, as patterns."""
    example_files = runpy.run_path("pyctint/cli/_examples.py")["example_files"]
    return [glob.escape(path.as_posix()) for path in example_files(Path("examples"))]


# Cython's worker processes may import this file.
if __name__ == "__main__":
    setup(
        packages=packages(),
        package_dir=FOLDERS,
        package_data={"": DATA, "pyctint._examples": examples()},
        ext_modules=extensions(),
        cmdclass={"build_ext": BuildKernels},
        options={"build_ext": {"parallel": JOBS}},
    )
