from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture
def suite(monkeypatch):
    """Imports a module of the suite, which is in the checkout and is not installed."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    return lambda name: import_module(f"benchmarks.{name}")
