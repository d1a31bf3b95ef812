"""docs/reference/python.md lists the API as it is, and its examples run."""

import inspect
import subprocess
import sys
from pathlib import Path

import pytest
from support_pages import code_blocks
from support_runs import PATIENCE, needs_mpi

import pyctint

PAGE = (Path(__file__).parents[2] / "docs/reference/python.md").read_text(encoding="utf-8")


def test_every_public_name_is_listed_with_its_signature():
    for name in pyctint.__all__:
        item = getattr(pyctint, name)
        if inspect.isfunction(item):
            given = inspect.signature(item).parameters.values()
            bare = inspect.Signature([p.replace(annotation=p.empty) for p in given])
            name += str(bare).replace("'", '"')
        assert f"| `{name}` |" in PAGE


@pytest.mark.slow
@needs_mpi
def test_the_examples_run(tmp_path):
    # In a process of its own, because the last example starts MPI.
    script = "\n".join(text for _, text in code_blocks("reference/python.md"))
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=5 * PATIENCE,
    )
    assert done.returncode == 0, done.stderr
    assert pyctint.load(tmp_path / "both.h5").run["sweeps"] == 10_000
    assert (tmp_path / "spectrum.pdf").read_bytes().startswith(b"%PDF")
