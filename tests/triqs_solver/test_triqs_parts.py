"""The parts of the TRIQS solver that need no TRIQS."""

import sys
from itertools import combinations

import numpy as np
import pytest

import pyctint
from pyctint.triqs._flavours import seat


@pytest.mark.parametrize(
    ("struct", "pairs", "places", "joined", "mixed"),
    [
        ([("down", 1), ("up", 1)], [(0, 1)], [1, 0], False, False),
        ([("up", 2), ("dn", 2)], [(0, 3), (1, 2)], [0, 2, 3, 1], True, False),
        ([("a", 2), ("b", 2)], [(0, 2), (1, 3)], [0, 2, 1, 3], True, False),
        ([("ud", 4)], [(0, 2), (1, 3)], [0, 2, 1, 3], False, False),
        ([("ud", 4)], [(0, 1), (2, 3)], [0, 1, 2, 3], True, True),
        ([("a", 1), ("b", 2)], [(0, 2)], [0, 3, 1], True, False),
    ],
)
def test_the_strongest_repulsions_become_sites(struct, pairs, places, joined, mixed):
    flavours = [(name, k) for name, size in struct for k in range(size)]
    names = np.array([name for name, _ in flavours])
    links = names[:, None] == names if joined else np.eye(len(names), dtype=bool)
    terms = {(a, b, b, a): 0.5 for a, b in combinations(range(len(names)), 2)}
    found = seat(flavours, links, terms | {(a, b, b, a): 2.0 for a, b in pairs})
    assert (found.places.tolist(), found.mixed) == (places, mixed)


def test_without_triqs_the_error_says_where_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5.formats", None)
    monkeypatch.delitem(sys.modules, "pyctint.triqs._solver", raising=False)
    with pytest.raises(ImportError, match="conda-forge"):
        pyctint.triqs.Solver  # noqa: B018
