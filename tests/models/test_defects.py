"""The flux of finite width and the dislocation, against their definitions and dense matrices."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support_sampler import CT_INT, assert_agrees, assert_exact, free_of

import pyctint

RIBBON = {"kind": "ribbon", "width": 5, "length": 9, "spin_orbit": 0.25, "flux_distance": 2}
BHZ = {"kind": "bhz", "width": 5, "length": 6, "mass": 5.5, "dislocation_distance": 2}
CORNERS = [(1, 0, 0), (1, 0, 1), (1, 1, 0), (0, 1, 1), (0, 1, 0), (0, 0, 1)]
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def free(model, beta=8.0, **measure):
    return pyctint.run_exact({"model": model | {"U": 0, "beta": beta}, "measure": measure})


def as_matrix(model):
    lattice = pyctint.geometry(model)
    table = {"kind": "matrix", "sites": lattice.sites, "hopping_flip": lattice.hopping_flip}
    table |= {key: model[key] for key in ("mu", "field") if key in model}
    return table | dict(zip(("hopping", "hopping_down"), lattice.hopping, strict=True))


@pytest.mark.parametrize("width", [0.19, 0.2, 0.3, 0.55])
def test_each_hexagon_holds_its_share_for_both_spins(width):
    spread = pyctint.geometry(RIBBON | {"flux_width": width, "rashba": 0.2})
    clean = pyctint.geometry(RIBBON | {"flux_distance": None, "rashba": 0.2})
    hexagons = np.array(list(itertools.product(range(-4, 5), range(4))))
    distances = np.linalg.norm((hexagons - [0, 1]) @ [[1, 0], [0.5, 0.75**0.5]], axis=1)
    shares = np.exp(-(distances**2) / (2 * width**2)) * (distances < 5 * width + 1e-9)
    blocks = ([*lattice.hopping, lattice.hopping_flip] for lattice in (spread, clean))
    for number, (h, bare) in enumerate(zip(*blocks, strict=True)):
        h, bare = h.toarray(), bare.toarray()
        assert_allclose(abs(h), abs(bare), atol=1e-15)
        for (x, y), share in zip(hexagons, shares / shares.sum(), strict=True):
            ring = [2 * ((x + dx) % 9 * 5 + y + dy) + s for dx, dy, s in CORNERS]
            for loop in (ring, ring[::2], ring[1::2])[: 1 if number == 2 else 3]:
                phase = (h[np.roll(loop, -1), loop] / bare[np.roll(loop, -1), loop]).prod()
                assert phase == pytest.approx(np.exp(1j * np.pi * share), abs=1e-12)


@pytest.mark.parametrize(("width", "level"), [(0.25, 0.003), (0.3, 0.032), (0.4, 0.289)])
def test_the_midgap_levels_of_the_spins_move_apart(width, level):
    """The levels are those of a separate code. An odd row couples to neither edge."""
    lattice = pyctint.geometry(
        RIBBON | {"width": 14, "length": 14, "flux_distance": 7, "flux_width": width}
    )
    for h, sign in zip(lattice.hopping, (-1, 1), strict=True):
        energies, states = np.linalg.eigh(h.toarray())
        bound = (abs(states[lattice.sites]) ** 2).sum(axis=0).argmax()
        assert energies[bound] == pytest.approx(sign * level, abs=5e-4)


@pytest.mark.parametrize(
    "model",
    [
        RIBBON | {"flux_width": 0.4},
        RIBBON | {"flux_width": 0.7, "length": 3, "mu": 0.2, "field": 0.1},
        RIBBON | {"flux_width": 0.35, "rashba": 0.2, "length": 5},
        BHZ | {"mu": 0.3, "field": -0.2},
        BHZ | {"length": 2, "orbitals": "hybrid", "curvature": 0.7, "dislocation_distance": 3},
    ],
    ids=["wide", "wrapped", "rashba", "dislocation", "two columns"],
)
def test_the_periodic_form_is_the_matrix(model):
    found, expected = free(model, maps=True), free(as_matrix(model), maps=True)
    for name in ("chi_spin", "chi_charge", "energy", "g_iw", "spin_map_static", "density_map"):
        assert_allclose(found[name].mean, expected[name].mean, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("model", [RIBBON | {"flux_width": 0.4}, BHZ], ids=["wide", "dislocation"])
def test_the_infinite_ribbon_is_a_long_one(model):
    endless, ring = (free(model | {"length": n}, 4.0, maps=3) for n in ("inf", 120))
    for name in ("delta_chi_spin", "g_iw"):
        assert_allclose(endless[name].mean, ring[name].mean, atol=1e-9)
    assert_allclose(*(np.sort(r["spin_map_static"].mean) for r in (endless, ring)), atol=1e-9)
    assert len(pyctint.plot(endless, kind="lattice").axes[0].collections[0].get_segments()) > 40


def test_no_width_is_the_thin_flux(tmp_path):
    for name, width in (("none", None), ("zero", 0), ("narrow", 0.19)):
        model = RIBBON | {"U": 1, "beta": 1, "flux_width": width}
        run = {"sweeps": 8, "seed": len(name) + ord(name[0])}
        pyctint.run({"model": model, "run": run}, tmp_path / f"{name}.h5")
    assert pyctint.merge(sorted(tmp_path.iterdir()), tmp_path / "all.h5").run["sweeps"] == 24


@pytest.mark.parametrize(
    "model",
    [
        RIBBON | {"width": 2, "length": 1, "flux_distance": 1, "flux_width": 0.4},
        RIBBON | {"width": 3, "length": 1, "flux_distance": 1, "flux_width": 0.5},
    ],
    ids=["one row", "two rows"],
)
def test_a_wide_flux_is_sampled_with_one_determinant(model):
    source = {"model": model | {"U": 1.5, "beta": 2.0}, "measure": {"green": False}}
    sampled = pyctint.run(source | {"run": CT_INT | {"sweeps": 3000, "seed": 1}})
    assert sampled.run["sectors"] == 1
    names = "delta_chi_spin", "double_occupancy", "energy"
    assert_exact(sampled, **source, within=0.06, names=names)


@pytest.mark.parametrize("orbitals", ["parity", "hybrid"])
def test_the_bhz_ribbon_has_its_bloch_matrix(orbitals):
    mass, curvature, kx, ky = 2.3, 0.8, 0.4, -1.1
    model = BHZ | {"mass": mass, "curvature": curvature, "orbitals": orbitals}
    # The middle row of three has all of its hops.
    rows = pyctint.geometry(model).bloch(kx)[2:4, :6].reshape(2, 3, 2)
    found = np.einsum("ayb,y->ab", rows, np.exp(1j * ky * np.arange(-1, 2)))
    field = [np.sin(kx), np.sin(ky), mass - 2 * curvature * (2 - np.cos(kx) - np.cos(ky))]
    turn = np.eye(2) if orbitals == "parity" else np.array([[1, 1], [1, -1]]) / 2**0.5
    assert_allclose(found, turn @ np.tensordot(field, PAULI, 1) @ turn, atol=1e-14)


def test_a_circuit_around_the_core_fails_to_close_by_the_burgers_vector():
    lattice = pyctint.geometry(BHZ | {"width": 7, "length": 8, "dislocation_distance": 3})
    h = lattice.hopping[0].toarray()
    assert_allclose(h, h.conj().T)
    assert_allclose(lattice.hopping[1].toarray(), h.conj())

    def walk(x, y, size):
        """Each step follows the hop that has that direction's amplitude."""
        site = 2 * (x % 8 * 7 + y)
        for amplitude in np.repeat([0.5j, -0.5, -0.5j, 0.5], size):
            (upper,) = np.flatnonzero(np.isclose(h[1::2, site], amplitude))
            site = 2 * upper
        return divmod(site // 2, 7)

    assert walk(-2, 2, 3) == (6, 1)
    assert walk(1, 1, 3) == (1, 1) and walk(-2, 4, 2) == (6, 4)
    joined = {frozenset(pair) for pair in 2 * np.argwhere(h[1::2, ::2])}
    drawn = {frozenset(bond) for bond in lattice.bonds}
    assert drawn < joined and len(joined - drawn) == 7
    ring = lattice.sites[::2]
    assert all(frozenset(pair) in joined for pair in zip(ring, np.roll(ring, 1), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(("mass", "moment"), [(-1, 0), (2, 0), (6, 0.5), (9, 0)])
def test_only_the_m_phase_binds_a_midgap_pair(mass, moment):
    model = BHZ | {"width": 21, "length": "inf", "dislocation_distance": 10, "mass": mass}
    warm, cold = (free(model, beta, green=False)["delta_chi_spin"].mean for beta in (40, 80))
    assert (cold - warm) / 40 == pytest.approx(moment, abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("orbitals", "determinants"), [("parity", 2), ("hybrid", 1)])
def test_a_dislocation_with_u_matches_its_matrix(orbitals, determinants):
    model = BHZ | {"orbitals": orbitals}
    run = {"sweeps": 600, "delta": 0.3, "tempering": "off"}
    found, other = (
        pyctint.run({"model": table | {"U": 2, "beta": 1.5}, "run": run | {"seed": seed}})
        for seed, table in enumerate((model, as_matrix(model)))
    )
    assert found.run["sectors"] == determinants
    free = free_of(model | {"beta": 1.5}, {"green": False})
    for name in ("chi_spin", "energy"):
        value, error = other[name].mean, other[name].error
        assert_agrees(found[name], value, 0.2, error, name=name, free=free[name].mean)


def test_a_map_of_the_bhz_ribbon_adds_the_orbitals_of_a_cell():
    result = free(BHZ, maps=True)
    dots = pyctint.plot(result, kind="map", observable="density_map").axes[0].collections[0]
    assert_allclose(dots.get_array(), np.full(30, 2.0))


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (RIBBON | {"flux_width": -0.1}, "model.flux_width"),
        (RIBBON | {"flux_width": 0.3, "flux_distance": None}, "no model.flux_distance"),
        (RIBBON | {"flux_width": 50, "width": 100}, "make the flux narrower"),
        ({"kind": "torus", "size": [3, 3], "spin_orbit": 0.1, "flux_width": 0.3}, "flux_width"),
        (BHZ | {"dislocation_distance": 4}, "between 1 and width - 2 = 3"),
        (BHZ | {"length": 1}, "two columns"),
        (BHZ | {"orbitals": "s"}, "model.orbitals"),
        (BHZ | {"sites": [60]}, "out of range"),
    ],
)
def test_bad_keys_are_named(model, cause):
    with pytest.raises(pyctint.InputError, match=cause):
        free(model)
