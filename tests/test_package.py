"""The package as a whole: what its folders offer, and how it is cited."""

import tomllib
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = [".".join(p.parent.relative_to(ROOT).parts) for p in ROOT.glob("pyctint/**/__init__.py")]


def test_the_citation_has_the_version_of_the_package():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"version: {version}" in (ROOT / "CITATION.cff").read_text().splitlines()


@pytest.mark.parametrize("name", sorted(FOLDERS))
def test_a_folder_has_what_it_offers(name):
    if name == "pyctint.triqs":
        pytest.importorskip("triqs")
    folder = import_module(name)
    assert all(hasattr(folder, offered) for offered in getattr(folder, "__all__", ()))
    assert not hasattr(folder, "unheard_of")
