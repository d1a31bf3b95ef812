"""The package as a whole: what its folders offer, and what an install holds."""

import tomllib
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = [".".join(p.parent.relative_to(ROOT).parts) for p in ROOT.glob("pyctint/**/__init__.py")]


def test_every_folder_is_installed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert set(FOLDERS) <= set(project["tool"]["setuptools"]["packages"])


@pytest.mark.parametrize("name", sorted(FOLDERS))
def test_a_folder_has_what_it_offers(name):
    folder = import_module(name)
    assert all(hasattr(folder, offered) for offered in getattr(folder, "__all__", ()))
    assert not hasattr(folder, "unheard_of")
