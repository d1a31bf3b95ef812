"""What the sdist and the wheel hold. Both are really built, but without the compiled kernels."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
INSTALLED_AS = {
    "pyctint": "pyctint",
    "kernels": "pyctint/kernels",
    "jobscripts": "pyctint/jobscripts",
    "examples": "pyctint/_examples",
}
KERNEL_SOURCES = (".pyx", ".pxd", ".h")
NEW = [
    "pyctint/new/__init__.py",
    "pyctint/new/inner/__init__.py",
    "examples/new-folder/deep/model[1]_hr.dat",
    "examples/new-folder/__init__.py",
    "examples/new-folder/README",
]
LEFTOVERS = [
    "examples/fluxon.h5",
    "examples/.fluxon.h5.1f.tmp",
    "examples/fluxon.toml~",
    "examples/spectrum.json",
    "examples/paper/__pycache__/colder.cpython-311.pyc",
    "examples/paper/results/paper/fig1.csv",
    "examples/paper/slurm-7.out",
    "kernels/interaction/_sweep.cpython-310-x86_64-linux-gnu.so",
]


def python(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def tracked():
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("only git knows which files belong to the project")
    names = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True).split("\0")
    return [name for name in names if (ROOT / name).is_file()]


def build(tracked, work):
    """The unpacked sdist of a used clone, and the unpacked wheel of that sdist."""
    clone = work / "clone"
    for name in tracked + NEW + LEFTOVERS:
        (clone / name).parent.mkdir(parents=True, exist_ok=True)
        (clone / name).write_bytes((ROOT / name).read_bytes() if name in tracked else b"")
    python(clone, "setup.py", "-q", "sdist", "--formats=tar", "--keep-temp")
    (archive,) = clone.glob("dist/*.tar")
    sdist = clone / archive.stem  # the tree that was packed
    python(sdist, "setup.py", "-q", "build_py", "bdist_wheel", "--skip-build", "-d", work)
    (wheel,) = work.glob("*.whl")
    with zipfile.ZipFile(wheel) as packed:
        packed.extractall(work / "site")
    return sdist, work / "site"


def names_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


# One test, since each of pytest's workers would build anew.
def test_a_wheel_from_the_sdist_has_every_file_and_no_leftovers(tracked, tmp_path):
    sdist, site = build(tracked, tmp_path)
    needed = {name for name in tracked if name.endswith(KERNEL_SOURCES)} | {"CITATION.cff"}
    assert needed <= names_in(sdist)
    assert not names_in(sdist) & set(LEFTOVERS)

    expected = set()
    for folder, _, rest in (name.partition("/") for name in tracked + NEW):
        if folder in INSTALLED_AS and not (folder == "kernels" and rest.endswith(KERNEL_SOURCES)):
            expected.add(f"{INSTALLED_AS[folder]}/{rest}")
    # setup.py's DATA says which data files are installed, and cli/_examples.py which examples.
    assert {name for name in names_in(site) if ".dist-info/" not in name} == expected

    python(site, "-m", "pyctint", "examples", tmp_path / "out" / "examples")
    examples = {name for name in tracked + NEW if name.startswith("examples/")}
    assert names_in(tmp_path / "out") == examples
