"""kind = "crystal", against the same crystal written out as a matrix."""

import gzip
import tarfile
from itertools import product

import numpy as np
import pytest
from support_sampler import assert_exact

import pyctint
from pyctint import InputError

MEASURE = {"correlations": True, "frequencies": 6}


def random_hops(rng, orbitals, directions, reach=1):
    hops = {}
    for cell in product(
        *(range(-reach * (k < directions), 1 + reach * (k < directions)) for k in range(3))
    ):
        hops[cell] = (rng.normal(size=(orbitals, orbitals, 2)) @ [1, 1j]) * 0.4 ** sum(
            map(abs, cell)
        )
    return {r: np.round((h + hops[tuple(-x for x in r)].conj().T) / 4, 5) for r, h in hops.items()}


def write_hr(path, hops, tb=False, year=2016):
    """With degeneracies that are even in R, fifteen to a line."""
    size, degeneracy = len(hops[0, 0, 0]), [1 + sum(map(abs, cell)) for cell in hops]
    lines = [
        f" written on  1Jan{year} at 12:00:00",
        *["   1.0   0.0   0.5"] * 3 * tb,
        f"{size:12}",
        f"{len(hops):12}",
    ]
    lines += ["".join(f"{d:5}" for d in degeneracy[k : k + 15]) for k in range(0, len(hops), 15)]
    for (cell, h), d in zip(hops.items(), degeneracy, strict=True):
        start = "".join(f"{x:5}" for x in cell)
        lines += ["", start] * tb
        for n, m in product(range(size), repeat=2):
            value = d * complex(h[m, n])
            lines.append(
                start * (not tb) + f"{m + 1:5}{n + 1:5}{value.real:12.6f}{value.imag:12.6f}"
            )
    path.write_text("\n".join([*lines, *["", "0 0 0", "1 1 0 0 0 0 0 0"] * tb, ""]))
    return path


def number(row, size, orbitals):
    return int(np.ravel_multi_index(row, (*size, 1, 1)[:3] + (orbitals,), mode="wrap"))


def written_out(hops, size):
    orbitals = len(hops[0, 0, 0])
    h = np.zeros((np.prod(size) * orbitals,) * 2, complex)
    for cell in product(*map(range, (*size, 1, 1)[:3])):
        for step, hop in hops.items():
            i, j = (number([*x, 0], size, orbitals) for x in (cell, np.add(cell, step)))
            h[i : i + orbitals, j : j + orbitals] += hop
    return h


def as_matrix(h):
    return {"hopping": h[::2, ::2], "hopping_down": h[1::2, 1::2], "hopping_flip": h[::2, 1::2]}


def case(folder, size, spins, seed, orbitals=2):
    """A crystal with a defect, that as a matrix, and the clean one as a matrix."""
    rng = np.random.default_rng(seed)
    up, down = (random_hops(rng, orbitals, len(size), 2 if len(size) == 1 else 1) for _ in range(2))
    down, crystal = down if spins == "two files" else up, {}
    both = {r: np.kron(up[r], np.diag([1, 0])) + np.kron(down[r], np.diag([0, 1])) for r in up}
    if spins in ("interleaved", "blocked"):
        both = random_hops(rng, 2 * orbitals, len(size))
        order = (
            np.arange(2 * orbitals).reshape(-1, 2).T.ravel() if spins == "blocked" else slice(None)
        )
        up, crystal = (
            {r: h[order][:, order] for r, h in both.items()},
            {"spinors": True, "spin_order": spins},
        )
    elif spins == "two files":
        crystal["hopping_down"] = write_hr(folder / "down_hr.dat", down)
    crystal |= {"kind": "crystal", "hopping": write_hr(folder / "up_hr.dat", up), "size": size}
    far = [-1, *[1] * (len(size) - 1), 0, 0][:3]
    sites = [[*far, orbitals - 1], [0, 0, 0, 0]]
    defect = [[0, 0, 0, 0, -0.7], [0, 0, 0, 0, 1, 0, 0, orbitals - 1, 0.2, 0.3]]
    clean = written_out(both, size)
    h, (a, b, c) = (
        clean.copy(),
        (2 * number(x, size, orbitals) for x in (sites[1], defect[1][4:8], sites[0])),
    )
    change = np.zeros_like(h)
    for s in (0, 1):
        change[a + s, a + s] -= 0.35
        change[a + s, b + s] += 0.2 + 0.3j
    if spins == "flipping defect":
        defect.append([0, 0, 0, 0, 0, *sites[0], 1, 0.1, -0.4])
        change[a, c + 1] += 0.1 - 0.4j
    common = {"U": 0.0, "beta": 9.0, "mu": 0.3, "field": 0.1 * (spins != "same")}
    matrix = common | {"kind": "matrix", "sites": [c // 2, a // 2]}
    crystal |= common | {"sites": sites, "defect": defect}
    return crystal, matrix | as_matrix(h + change + change.conj().T), matrix | as_matrix(clean)


@pytest.mark.parametrize("size", [[11], [3, 5], [4, 2, 3]])
@pytest.mark.parametrize(
    "spins", ["same", "two files", "interleaved", "blocked", "flipping defect"]
)
def test_every_free_observable_is_that_of_the_matrix(tmp_path, size, spins):
    found, expected, clean = (
        pyctint.run_exact({"model": model, "measure": MEASURE | {"maps": True}})
        for model in case(tmp_path, size, spins, len(size))
    )
    assert not found.warnings and found.observables.keys() == expected.observables.keys()
    for name, estimate in found.observables.items():
        value = expected[name].mean
        if name.startswith("delta_"):
            value = expected[name[6:]].mean - clean[name[6:]].mean
        np.testing.assert_allclose(estimate.mean, value, atol=1e-9, err_msg=name)


def test_a_cold_crystal_in_many_batches(tmp_path, monkeypatch):
    monkeypatch.setattr("pyctint.bath.hosts._zone._BATCH", 3000)
    found, expected, _ = (
        pyctint.run_exact({"model": model | {"beta": 3000.0}})
        for model in case(tmp_path, [2, 47], "interleaved", 7)
    )
    for name in ("chi_spin", "chi_charge", "energy", "g_iw", "chi_spin_local"):
        np.testing.assert_allclose(found[name].mean, expected[name].mean, rtol=1e-8, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("spins", ["same", "interleaved"])
def test_sampling_and_diagonalisation_count_from_the_clean_crystal(tmp_path, spins):
    crystal, matrix, clean = case(tmp_path, [4], spins, 3, orbitals=1)
    keys = {"U": 1.0, "beta": 4.0, "V": [[0, 3, 0.4]]}
    exact = pyctint.run_exact({"model": crystal | keys})
    whole = pyctint.run_exact({"model": matrix | keys})["chi_spin"].mean
    free = pyctint.run_exact({"model": clean | {"beta": 4.0}})["chi_spin"].mean
    assert exact["delta_chi_spin"].mean == pytest.approx(whole - free, abs=1e-9)
    sampled = pyctint.run(
        {"model": crystal | keys, "run": {"seed": 1, "target_error": {"delta_chi_spin": 0.025}}}
    )
    names = "delta_chi_spin", "delta_chi_charge", "density"
    assert_exact(sampled, crystal | keys, within=0.1, names=names)


def test_a_map_within_a_distance_is_part_of_the_whole_one(tmp_path):
    model = case(tmp_path, [7, 6], "same", 1)[0]
    near, whole = (pyctint.run_exact({"model": model, "measure": {"maps": m}}) for m in (1, True))
    sites = near["map_sites"].mean.astype(int)
    assert len(sites) == 2 * 8
    np.testing.assert_allclose(near["density_map"].mean, whole["density_map"].mean[sites])


CHAIN = {(x, 0, 0): np.array([[-1.0 * abs(x)]]) for x in (-1, 0, 1)}


def chain(path, **keys):
    model = {"kind": "crystal", "hopping": path, "size": [9], "sites": [[0, 0, 0, 0]]}
    return {"model": model | {"U": 0.0, "beta": 5.0} | keys}


def chain_energy(step=1):
    levels = -2 * np.cos(2 * np.pi * step * np.arange(9) / 9)
    return 2 * np.sum(levels / (1 + np.exp(5 * levels)))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: gzip.compress(text.replace("\n", "\r\n").encode()),
        lambda text: text.split("\n", 1)[1].encode(),
        lambda text: text[text.index("\n") :].encode(),
        lambda text: text.replace("   -2.000000", "-0.2D+01").replace("\n", "\n\n").encode(),
    ],
)
def test_files_as_other_programs_leave_them(tmp_path, change):
    path = write_hr(tmp_path / "a_hr.dat", CHAIN)
    path.write_bytes(change(path.read_text()))
    assert pyctint.run_exact(chain(path))["energy"].mean == pytest.approx(chain_energy())


def test_a_tb_file(tmp_path):
    path = write_hr(tmp_path / "a_tb.dat", CHAIN, tb=True)
    assert pyctint.run_exact(chain(path))["energy"].mean == pytest.approx(chain_energy())


def test_a_wsvec_file_beside_it_moves_the_hops(tmp_path):
    path = write_hr(tmp_path / "a_hr.dat", CHAIN)
    rows = (f"{x} 0 0 1 1\n2\n{2 * x} 0 0\n{2 * x} 0 0\n" for x in (-1, 0, 1))
    (tmp_path / "a_wsvec.dat").write_text("## with use_ws_distance=.true.\n" + "".join(rows))
    moved, plain = (pyctint.run_exact(chain(path, **k)) for k in ({}, {"wsvec": False}))
    assert moved["energy"].mean == pytest.approx(chain_energy(3))
    assert plain["energy"].mean == pytest.approx(chain_energy())
    assert "a_wsvec.dat" in str(moved)


@pytest.mark.parametrize("tb", [False, True])
def test_as_plain_hopping_the_file_points_to_this_kind(tmp_path, tb):
    path = write_hr(tmp_path / "a.dat", random_hops(np.random.default_rng(0), 1, 3, 5), tb)
    model = {"kind": "matrix", "hopping": path, "sites": [0], "U": 0.0, "beta": 1.0}
    with pytest.raises(InputError, match='kind = "crystal"'):
        pyctint.run_exact({"model": model})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("    1    0    0    1    1   -2.000000    0.000000\n", "", "cut off"),
        ("    2    1    2", "    2    1    1", "not Hermitian"),
        ("    2    1    2", "    2    0    2", "line 4: the degeneracies"),
        ("    0    0    0    1    1", "    0    0    0    2    1", "line 6: orbitals count from 1"),
        ("    0    0    0    1    1", "    0    0    0    x    1", "line 6: expected numbers"),
        ("    0    0    0    1    1", "    0    0    1    1", "line 6: expected a row"),
        ("0.000000\n    0", "nan\n    0", "line 5: the value"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(tmp_path, old, new, message):
    path = write_hr(tmp_path / "a_hr.dat", CHAIN)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        pyctint.run_exact(chain(path))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sites": [[0, 0, 0, 1]]}, "no orbital 1"),
        ({"sites": [[0, 0, 0, 0], [9, 0, 0, 0]]}, "entries 1 and 2 are one site"),
        ({"sites": [[0, 1, 0, 0]]}, "direction that model.size lacks"),
        ({"sites": [0]}, r"row \[x, y, z, orbital\]"),
        ({"size": 9}, "one to three directions"),
        ({"size": [10**6] * 3}, "Lower model.size"),
        ({"spinors": True}, "even number"),
        ({"spin_order": "blocked"}, "no effect"),
        ({"wsvec": True}, "has none"),
        ({"defect": [[0, 0, 0, 0]]}, "must be a row"),
        ({"defect": [[0, 0, 0, 0, 0, 0, 0, 0, 1.0, 1.0]]}, "must be real"),
        ({"defect": [[0, 0, 0, 0, 1, 0, 0, 0, 1.0], [1, 0, 0, 0, 0, 0, 0, 0, 2.0]]}, "reverse"),
    ],
)
def test_bad_keys_are_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        pyctint.run_exact(chain(write_hr(tmp_path / "a_hr.dat", CHAIN), **keys))


def test_a_doubtful_reading_of_the_spins_or_directions_is_named(tmp_path):
    up = random_hops(np.random.default_rng(0), 2, 2)
    zero = np.zeros((2, 2))
    path = write_hr(
        tmp_path / "a_hr.dat", {r: np.block([[h, zero], [zero, h.conj()]]) for r, h in up.items()}
    )
    square = {"size": [3, 3]}
    blocked = {"spinors": True, "spin_order": "blocked"}
    for keys, word in (
        (square, "Kramers"),
        (square | {"spinors": True}, "spin_order"),
        (blocked, "three sizes"),
    ):
        [warning] = pyctint.run_exact(chain(path, **keys)).warnings
        assert word in warning
    assert not pyctint.run_exact(chain(path, **square | blocked)).warnings


def spinors(gauge=0.0, field=0.0):
    """Three orbitals whose spins alternate and mix, in a gauge that may hide time reversal."""
    rng, flip = np.random.default_rng(1), np.kron(np.eye(3), [[0, 1], [-1, 0]])
    hops = {r: h + flip @ h.conj() @ flip.T for r, h in random_hops(rng, 6, 2).items()}
    hops[0, 0, 0] = hops[0, 0, 0] + field * np.kron(np.eye(3), [[0, 1], [1, 0]])
    u = np.linalg.qr(np.eye(6) + gauge * rng.normal(size=(6, 6)))[0]
    return {r: u.T @ h @ u for r, h in hops.items()}


@pytest.mark.parametrize("gauge", [1e-3, 0.3])
def test_kramers_pairs_are_seen_in_any_gauge(tmp_path, gauge):
    path = write_hr(tmp_path / "a_hr.dat", spinors(gauge))
    [warning] = pyctint.run_exact(chain(path, size=[3, 3])).warnings
    assert "Kramers" in warning


def test_a_magnet_does_not_settle_its_spins_and_any_order_can_be_given(tmp_path):
    hops, order = spinors(field=1.0), [0, 1, 2, 4, 3, 5]
    keys = {"size": [3, 3], "spinors": True, "sites": [[0, 0, 0, 1]]}
    plain = pyctint.run_exact(chain(write_hr(tmp_path / "a_hr.dat", hops), **keys))
    [warning] = plain.warnings
    assert "does not settle" in warning
    path = write_hr(tmp_path / "b_hr.dat", {r: h[np.ix_(order, order)] for r, h in hops.items()})
    by_atom = pyctint.run_exact(chain(path, **keys, spin_order=[[1, 2], [3, 5], [4, 6]]))
    assert not by_atom.warnings
    assert abs(by_atom["g_iw_full"].mean - plain["g_iw_full"].mean).max() < 1e-10
    with pytest.raises(pyctint.InputError, match="each function from 1 to 6 once"):
        pyctint.run_exact(chain(path, **keys, spin_order=[[1, 2], [3, 5], [4, 5]]))


def test_a_missing_wsvec_is_named_where_wannier90_would_have_used_it(tmp_path):
    path = write_hr(tmp_path / "a_hr.dat", random_hops(np.random.default_rng(0), 2, 1), year=2024)
    [warning] = pyctint.run_exact(chain(path)).warnings
    assert "_wsvec.dat" in warning
    assert not pyctint.run_exact(chain(path, wsvec=False)).warnings


def test_an_exponent_of_three_digits_needs_no_e(tmp_path):
    (path := tmp_path / "a_hr.dat").write_text("\n1\n1\n1\n0 0 0 1 1 0.5E+00-0.12345678-100\n")
    assert pyctint.run_exact(chain(path, mu=0.5))["density"].mean == pytest.approx(1)


def test_an_archive_and_the_sparse_form_are_named(tmp_path):
    (path := tmp_path / "a_hr.dat").write_text("\n2\n1\n-1 0 0 1 1 -1.0 0.0\n1 0 0 1 1 -1.0 0.0\n")
    with tarfile.open(packed := tmp_path / "a_hr.dat.tar.gz", "w:gz") as archive:
        archive.add(path)
    for each, words in ((path, "sparse form of WannierTools"), (packed, "tar archive; unpack")):
        with pytest.raises(pyctint.InputError, match=words):
            pyctint.run_exact(chain(each))
