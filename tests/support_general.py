"""Models with general interactions: reference values from another code, and random ones.

A case has a ``name``, a ``source``, a ``model`` (the input's ``[model]`` table) and ``expect``,
which maps observables to exact numbers. `expected_arrays` gives the rest.
"""

import json
from itertools import combinations
from pathlib import Path

import numpy as np

_FILE = Path(__file__).parent / "data" / "general.json"
_MAPS = {
    "spin_equal_time": "spin_map_equal_time",
    "spin_static": "spin_map_static",
    "density": "density_map",
}
FEATURES = ("hopping_flip", "V", "terms", "kanamori", "phonons")


def general_cases():
    """Fresh copies of all cases."""
    return json.loads(_FILE.read_text())


def general_case(name):
    return {entry["name"]: entry for entry in general_cases()}[name]


def measure_for(entry):
    """The ``[measure]`` table that gives all that a case has values for."""
    return {"maps": "maps" in entry} | ({"two_particle": [2, 2]} if "g2" in entry else {})


def expected_arrays(entry):
    """For each array observable, an index into it and the values there; see `measure_for`.

    ``g_iw_full`` stands here even if the spins do not mix; `with_both_spins` makes it then.
    """
    size = 2 * len(entry["model"]["sites"])
    green = np.zeros((2, size, size), complex)
    for n, a, b, re, im in entry["g_iw"]:
        green[n, a, b] = re + 1j * im
    arrays = {"g_iw_full": (np.s_[:2], green)}
    if "g2" in entry:
        rows = np.array(entry["g2"])
        s, other, n, n_other, m = rows[:, :5].astype(int).T
        arrays["g2_iw"] = ((0, s, other, m, n + 2, n_other + 2), rows[:, 5] + 1j * rows[:, 6])
    for name, values in entry.get("maps", {}).items():
        arrays[_MAPS[name]] = (np.s_[:], np.array(values))
    return arrays


def with_both_spins(blocks):
    """From (spin, n, i, j) to (n, a, b)."""
    count, size = blocks.shape[1:3]
    full = np.zeros((count, 2 * size, 2 * size), blocks.dtype)
    full[:, ::2, ::2], full[:, 1::2, 1::2] = blocks
    return full


def random_terms(rng, sites, count, scale):
    """Rows of ``count`` complex terms on ``sites``, each with its conjugate."""
    orbitals = [2 * site + spin for site in sites for spin in (0, 1)]
    rows = []
    for _ in range(count):
        a, b, c, d = (int(k) for _ in range(2) for k in rng.choice(orbitals, 2, replace=False))
        re, im = rng.uniform(-scale, scale, 2).tolist()
        rows += [[a, b, c, d, re, im], [d, c, b, a, re, -im]]
    return rows


def random_general_model(rng, features=None):
    """A ``[model]`` table of 2 to 4 sites, with ``features`` or a random mix of `FEATURES`."""

    def uniform(low, high):
        return float(rng.uniform(low, high))

    if features is None:
        features = rng.choice(FEATURES, rng.integers(1, 4), replace=False).tolist()
    size = int(rng.integers(2, 5))
    least = 2 if {"V", "terms", "kanamori"} & set(features) else 1
    sites = rng.permutation(size)[: rng.integers(least, min(size, 3) + 1)].tolist()
    levels = rng.uniform(-0.3, 0.3, size)
    model = {"kind": "matrix", "sites": sites, "beta": uniform(2, 5), "U": uniform(0.5, 2)}
    model |= {"mu": uniform(-0.3, 0.3), "field": uniform(-0.1, 0.1)}
    if "hopping_flip" in features:
        pairs = [divmod(int(k), size) for k in rng.choice(size**2, size, replace=False)]
        model["hopping_flip"] = [[i, j, uniform(-0.3, 0.3), uniform(-0.3, 0.3)] for i, j in pairs]
    if "V" in features:
        model["V"] = [[i, j, uniform(-0.3, 0.5)] for i, j in combinations(sites, 2)]
    if "terms" in features:
        model["terms"] = random_terms(rng, sites, 3, 0.2)
    if "kanamori" in features:
        u, hund = uniform(0.8, 1.5), uniform(0.05, 0.25)
        model |= {"U": 0.0, "kanamori": {"U": u, "J": hund, "sites": sites[:2]}}
        levels[sites[:2]] -= 1.5 * u - 2.5 * hund  # Near half filling.
    if "phonons" in features:
        coupling = [[site, uniform(-0.4, 0.4)] for site in sites[:2]]
        model["phonons"] = {"omega": uniform(1.5, 3), "coupling": coupling}
    hops = [[i, i + 1, uniform(-1, -0.5), uniform(-0.2, 0.2)] for i in range(size - 1)]
    hops += [[0, size - 1, uniform(-0.5, 0.5), uniform(-0.2, 0.2)]] * (size > 2)
    return model | {"hopping": hops + [[i, i, e, 0.0] for i, e in enumerate(levels.tolist())]}


def annihilators(modes):
    """Jordan-Wigner matrices, shaped (mode, state, state)."""
    found = np.ones((0, 1, 1))
    for k in range(modes):
        lower = np.kron(np.eye(2**k), [[0.0, 1.0], [0.0, 0.0]])
        found = np.array([*(np.kron(c, np.diag([1.0, -1.0])) for c in found), lower])
    return found
