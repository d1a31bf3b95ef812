"""Random models in random dialects are read back, and damaged copies are never misread."""

import re
from contextlib import suppress

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from support_readers import (
    BETA,
    DIALECTS,
    OMEGA,
    TAU,
    assert_g0,
    free_green,
    lattice,
    saved,
    weiss,
    written,
)

from pyctint import InputError
from pyctint.analysis.spectra._data import observations
from pyctint.input.readers import taking_notes

SEEDS = range(12)
SPINS = [("up", "down"), ("UP", "DN"), ("u", "d"), ("↑", "↓"), ("Up", "Dw")]
PARTS = [("Re{}", "Im{}"), ("{}_real", "{}_imag"), ("re({})", "im({})"), ("abs_{}", "arg_{}")]
each_dialect = pytest.mark.parametrize("dialect", DIALECTS)


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def value_columns(rng, named):
    """Complex values as cells or as two columns each, with the names of the columns."""
    if rng.integers(2):
        return named
    first, second = pick(rng, PARTS)
    halves = (np.abs, np.angle) if "abs" in first else (np.real, np.imag)
    return {
        form.format(name): half(values)
        for name, values in named.items()
        for form, half in zip((first, second), halves, strict=True)
    }


def shuffled(rng, dialect, named):
    names = list(rng.permutation(list(named)))
    return written(dialect, [named[name] for name in names], names)


def random_hopping(rng, dialect):
    """The text of a table, and the matrices of the two spins."""
    size, spins = rng.integers(5, 8), rng.integers(1, 3)
    h = rng.normal(size=(spins, size, size, 2)) @ [1, 1j]
    h += h.conj().swapaxes(1, 2)
    i, j = np.triu_indices(size)
    if spins == 1 and rng.integers(2):
        return written(dialect, [i, j, h[0, i, j].real, h[0, i, j].imag]), [h[0], h[0].conj()]
    names = [f"t_{spin}" for spin in pick(rng, SPINS)] if spins == 2 else ["h"]
    named = value_columns(rng, dict(zip(names, h[:, i, j], strict=True)))
    named |= dict(zip(pick(rng, [("i", "j"), ("row", "col")]), (i, j), strict=True))
    if rng.integers(2):
        named["index"] = np.arange(len(i))
    return shuffled(rng, dialect, named), [h[0], h[1] if spins == 2 else h[0].conj()]


def random_g0(rng, dialect):
    """The text of a table, its grid, and G0."""
    matsubara, spins, sites = bool(rng.integers(2)), rng.integers(1, 3), rng.integers(1, 3)
    points = OMEGA if matsubara else TAU
    g = free_green(points, matsubara, spins=spins, sites=sites, real=False, seed=rng.integers(99))
    if rng.integers(3) == 0:
        columns = np.ascontiguousarray(g.swapaxes(0, 1)).reshape(len(points), -1)
        return written(dialect, [points, *pick(rng, [columns, columns.view(float)]).T]), points, g
    labels = [f"_{spin}" for spin in pick(rng, SPINS)] if spins == 2 else [""]
    named = {
        f"G0{labels[s]}{f'_{i}{j}' * int(sites > 1)}": g[s, :, i, j]
        for s, i, j in np.ndindex(spins, sites, sites)
    }
    named = value_columns(rng, named)
    count = np.arange(len(points))
    grids = [("omega_n", points), ("iw", points), ("freq", points)]
    grids = (
        grids
        if matsubara
        else [("tau", TAU), ("t", TAU), ("tau/beta", TAU / BETA), ("itau", count)]
    )
    named |= dict([pick(rng, grids)])
    if rng.integers(2):
        named[pick(rng, ["error", "std", "dG"])] = np.full(len(points), 1e-3)
    if rng.integers(2) and "itau" not in named:
        named["n"] = count
    return shuffled(rng, dialect, named), points, g


def random_g_tau(rng, dialect):
    g = free_green(TAU, False, seed=rng.integers(99)).real.ravel()
    error = 1e-4 * rng.uniform(1, 2, len(TAU))
    if rng.integers(3) == 0:
        return written(dialect, [TAU, g, error]), [TAU, -g, error]
    named = {pick(rng, ["tau", "time", "τ"]): TAU, pick(rng, ["G", "G(tau)", "ReG"]): g}
    named |= dict([pick(rng, [("error", error), ("sigma", error), ("variance", error**2)])])
    if rng.integers(2):
        named |= {"n": np.arange(len(TAU)), "ImG": 0 * g}
    return shuffled(rng, dialect, named), [TAU, -g, error]


def read_hopping(path):
    problem = lattice(path)
    return [h.toarray() for h in problem.host.hopping], problem.notes.doubts


def read_g_tau(path):
    with taking_notes() as notes:
        data = observations(path, None, None, None)
    return [data.points, data.values, data.error], notes.doubts


@each_dialect
def test_random_models_are_read_back(tmp_path, dialect):
    for seed in SEEDS:
        rng = np.random.default_rng([seed, len(dialect)])
        for make, read in ((random_hopping, read_hopping), (random_g_tau, read_g_tau)):
            text, expected = make(rng, dialect)
            found, doubts = read(saved(tmp_path, text))
            assert_allclose(found, expected, rtol=0, atol=1e-14, err_msg=text)
            assert doubts == [], text
        text, points, values = random_g0(rng, dialect)
        assert_g0(weiss(saved(tmp_path, text)), points, values)


def damaged(rng, text):
    """A copy with one fault, in a row of numbers, that does not make another valid number."""
    lines = text.splitlines(keepends=True)
    k = rng.integers(1, len(lines))
    numbers = list(re.finditer(r"-?\d+[.,]\d+(?:(?:[eD]|\*\^)[+-]?\d+)?", lines[k]))
    start, end = pick(rng, numbers).span()
    place = rng.integers(start, end)
    lines[k] = pick(
        rng,
        [
            lines[k][:place] + pick(rng, "xO?\0") + lines[k][place + 1 :],
            lines[k][:start] + pick(rng, ["NaN", "*****", "#N/A", "NA", "inf"]) + lines[k][end:],
            lines[k][:end] + lines[k][start:],
            lines[k] * 2,
            "Segmentation fault\n" + lines[k],
            lines[k].rstrip("\n") + lines[k - 1],
        ],
    )
    return "".join(lines)


@each_dialect
def test_damaged_text_is_refused_by_line_or_read_rightly(tmp_path, dialect):
    def read_g0(path):
        problem = weiss(path)
        return problem.host.values, problem.notes.doubts

    kinds = [(random_hopping, read_hopping), (random_g0, read_g0), (random_g_tau, read_g_tau)]
    for seed in SEEDS:
        rng = np.random.default_rng([seed, len(dialect), 1])
        for make, read in kinds:
            text = make(rng, dialect)[0]
            expected = read(saved(tmp_path, text))[0]
            spoilt = damaged(rng, text)
            try:
                found = read(saved(tmp_path, spoilt))[0]
            except InputError as error:
                assert re.search(r"line \d", str(error)), spoilt
            else:
                assert_array_equal(found, expected, err_msg=spoilt)


@pytest.mark.parametrize("form", ["%.10e", "%.10f", "%.10g"])
def test_a_file_cut_in_its_last_rows_is_not_misread_in_silence(tmp_path, form):
    values = free_green(TAU, False, spins=2)
    path = tmp_path / "g0.dat"
    np.savetxt(path, np.column_stack([TAU, *values[:, :, 0, 0].real]), form)
    text = path.read_text()
    for length in range(len(text) - 70, len(text)):
        with suppress(InputError):
            problem = weiss(saved(tmp_path, text[:length]))
            if not any("cut short" in doubt for doubt in problem.notes.doubts):
                assert_g0(problem, TAU, values, atol=1e-8)


def save_hdf5(path, g):
    with h5py.File(path, "w") as file:
        file.create_dataset("g0", data=g, fletcher32=True)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("g0.npy", np.save),
        ("g0.npz", lambda path, g: np.savez_compressed(path, g0=g, tau=TAU)),
        ("g0.h5", save_hdf5),
        ("h.npz", lambda path, h: scipy.sparse.save_npz(path, scipy.sparse.csr_array(h))),
        ("h.mtx", lambda path, h: scipy.io.mmwrite(path, scipy.sparse.coo_array(h))),
    ],
)
def test_cut_and_spoilt_archives_are_refused_or_read_rightly(tmp_path, name, save):
    path, rng = tmp_path / name, np.random.default_rng(0)
    build = weiss if name.startswith("g0") else lattice
    save(path, free_green(TAU, False) if build is weiss else np.eye(6, k=1) + np.eye(6, k=-1))
    whole, expected = path.read_bytes(), build(path).fingerprint
    copies = [whole[:length] for length in rng.integers(0, len(whole), 20)]
    if name.endswith("npz"):  # The others have no checksum that covers all of them.
        copies += [whole[:k] + b"\xff" + whole[k + 1 :] for k in rng.integers(0, len(whole), 60)]
    for copy in copies:
        path.write_bytes(copy)
        with suppress(InputError):
            assert build(path).fingerprint == expected
