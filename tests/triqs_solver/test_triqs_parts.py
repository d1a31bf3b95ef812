"""The parts of the TRIQS solver that need no TRIQS."""

import sys
from itertools import combinations

import numpy as np
import pytest

import pyctint
from pyctint.green import free_density_matrix
from pyctint.triqs._flavours import seat
from pyctint.triqs._operators import Parts, moments_in, wick_moments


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


def test_the_moments_of_an_uncorrelated_state_follow_from_wicks_theorem():
    rng = np.random.default_rng(0)
    u, pairs = rng.normal(size=(6, 6, 2)) @ [1, 1j], list(combinations(range(4), 2))
    terms = {
        (*p, *q[::-1]): (u + u.conj().T)[i, j]
        for i, p in enumerate(pairs)
        for j, q in enumerate(pairs)
    }
    interaction, n = Parts(np.eye(4), terms), u[:4] @ u[:4].conj().T / 40
    occupations, moments = moments_in(free_density_matrix(n), interaction)
    assert abs(occupations - n).max() < 1e-14
    assert abs(moments - wick_moments(n, interaction)).max() < 1e-12


def test_without_triqs_the_error_says_where_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5.formats", None)
    for name in [name for name in sys.modules if name.startswith("pyctint.triqs._")]:
        monkeypatch.delitem(sys.modules, name)
    with pytest.raises(ImportError, match="conda-forge"):
        pyctint.triqs.Solver  # noqa: B018
