"""A hybridisation with a level, and Weiss fields that mix the spins, against the whole lattice."""

import numpy as np
import pytest
from support_bath import level_functions, random_hermitian
from support_sampler import CT_INT, assert_exact

import pyctint
from pyctint import InputError

BETA = 6.0
OMEGA = (2 * np.arange(300) + 1) * np.pi / BETA
TAU = np.linspace(0, BETA, 401)


class Star:
    """A random h on spin-orbitals, whose first ``sites`` sites are the impurity."""

    def __init__(self, seed, sites, mixed, others=2):
        size, self.sites = 2 * (sites + others), sites
        self.h = 2 * random_hermitian(np.random.default_rng(seed), size)
        if not mixed:
            self.h[::2, 1::2] = self.h[1::2, ::2] = 0
        self.level = self.h[: 2 * sites, : 2 * sites]
        self.energies, states = np.linalg.eigh(self.h[2 * sites :, 2 * sites :])
        self.coupling = self.h[: 2 * sites, 2 * sites :] @ states

    def _sum(self, poles):
        return (self.coupling * poles[:, None]) @ self.coupling.conj().T

    def in_time(self, tau=TAU):
        return self._sum(level_functions(BETA, tau, self.energies)[0])

    def in_frequency(self):
        return self._sum(1 / (1j * OMEGA[:, None] - self.energies))

    def g0(self):
        z = 1j * OMEGA[:, None, None] * np.eye(len(self.level))
        return np.linalg.inv(z - self.level - self.in_frequency())

    def matrix(self):
        h = self.h
        parts = {"hopping": h[::2, ::2], "hopping_down": h[1::2, 1::2]}
        return {"kind": "matrix", "sites": range(self.sites), "hopping_flip": h[::2, 1::2]} | parts


def by_spin(values):
    return np.array([values[..., s::2, s::2] for s in (0, 1)])


def free(**keys):
    model = {"kind": "weiss", "beta": BETA, "U": 0} | keys
    return pyctint.run_exact({"model": model, "measure": {"frequencies": len(OMEGA)}})


def full(result):
    if "g_iw_full" in result:
        return result["g_iw_full"].mean
    up, down = result["g_iw"].mean
    return np.kron(up, np.diag([1, 0])) + np.kron(down, np.diag([0, 1]))


@pytest.mark.parametrize(("sites", "mixed"), [(1, False), (2, False), (1, True), (2, True)])
@pytest.mark.parametrize("axis", ["tau", "omega"])
def test_a_hybridisation_and_its_level_give_the_g0_of_the_lattice(sites, mixed, axis):
    star = Star(sites, sites, mixed)
    grid, delta = (TAU, star.in_time()) if axis == "tau" else (OMEGA, star.in_frequency())
    keys = {"level": star.level, "spinors": True} if mixed else {"level": by_spin(star.level)}
    result = free(hybridisation={axis: grid, "delta": delta if mixed else by_spin(delta)}, **keys)
    assert full(result) == pytest.approx(star.g0(), abs=1e-8)
    assert ("g_iw_full" in result) == mixed and not result.warnings


def test_noise_in_a_hybridisation_is_averaged():
    star = Star(3, 1, False)
    delta = by_spin(star.in_time()).real
    delta += 1e-3 * np.random.default_rng(0).normal(size=delta.shape)
    found = full(free(hybridisation=delta, level=by_spin(star.level)))
    assert found == pytest.approx(star.g0(), abs=1e-3)


@pytest.mark.parametrize("delta", [np.zeros(50), np.zeros((2, 50))])
def test_no_hybridisation_leaves_the_atom(delta):
    found = free(hybridisation=delta, level=[0.3, -0.2])["g_iw"].mean[..., 0, 0]
    assert found == pytest.approx(1 / (1j * OMEGA - np.array([[0.3], [-0.2]])), abs=1e-8)


def test_an_infinite_band_is_the_anderson_model():
    given = free(hybridisation={"omega": OMEGA, "delta": -0.5j + 0 * OMEGA}, level=0.2)
    assert given["g_iw"].mean[0, :, 0, 0] == pytest.approx(1 / (1j * OMEGA - 0.2 + 0.5j), abs=1e-6)


@pytest.mark.parametrize(
    ("level", "expected"),
    [
        (0.3, 0.3 * np.eye(4)),
        ([0.1, 0.2], np.diag([0.1, 0.1, 0.2, 0.2])),
        ([0.1, 0.2, 0.3, 0.4], np.diag([0.1, 0.2, 0.3, 0.4])),
        ([[0.1, "0.2j"], ["-0.2j", 0]], np.kron([[0.1, 0.2j], [-0.2j, 0]], np.eye(2))),
        (np.kron(np.eye(2), [[0, 0.3], [0.3, 0]]), np.kron(np.eye(2), [[0, 0.3], [0.3, 0]])),
    ],
)
def test_each_form_of_the_level(level, expected):
    delta = 0.25 / (1j * OMEGA - 0.4)[:, None, None]
    found = full(free(hybridisation=delta * np.eye(2), level=level))
    inverse = (1j * OMEGA[:, None, None] - delta) * np.eye(4) - expected
    assert found == pytest.approx(np.linalg.inv(inverse), abs=1e-8)


def tables():
    """Files of a real hybridisation that differs between the spins, as other codes write them."""
    star = Star(5, 1, False)
    up, down = by_spin(star.in_time())[..., 0, 0].real
    a, b = by_spin(star.in_frequency())[..., 0, 0]
    parts, slices = [a.real, a.imag, b.real, b.imag], np.arange(len(TAU))
    return star, {
        "two spins": ("", [TAU, up, down]),
        "with imaginary parts": ("", [TAU, up, 0 * up, down, 0 * up]),
        "slices": ("", [slices, up, down]),
        "beside G0": ("tau Delta_dn G0 Delta_up", [TAU, down, -0.5 + 0 * up, up]),
        "frequencies": ("", [OMEGA, *parts]),
        "their numbers": ("", [slices[: len(OMEGA)], *parts]),
        "named": ("w ReHyb_up ImHyb_up ReHyb_dn ImHyb_dn", [OMEGA, *parts]),
    }


@pytest.mark.parametrize("form", tables()[1])
def test_text_files_of_a_hybridisation(form, tmp_path):
    star, forms = tables()
    header, columns = forms[form]
    np.savetxt(tmp_path / "delta.dat", np.column_stack(columns), header=header)
    result = free(hybridisation=tmp_path / "delta.dat", level=star.level.diagonal().real)
    assert full(result) == pytest.approx(star.g0(), abs=1e-8)
    assert "Delta of 1 site, for each spin" in result.run["read"][0]
    assert len(result.warnings) == (form in ("slices", "their numbers"))


def test_an_archive_gives_the_function_that_the_key_asks_for(tmp_path):
    star = Star(6, 1, False)
    both = {"G0_iw": by_spin(star.g0()), "Delta_iw": by_spin(star.in_frequency())}
    np.savez(tmp_path / "both.npz", omega=OMEGA, **both)
    level = by_spin(star.level)
    for keys in ({"g0": tmp_path / "both.npz"}, {"hybridisation": tmp_path / "both.npz"}):
        result = free(**keys, level=None if "g0" in keys else level)
        assert full(result) == pytest.approx(star.g0(), abs=1e-8) and not result.warnings
    np.save(tmp_path / "g0.npy", both["G0_iw"])
    assert (
        "suggests G0, but it is read as Delta"
        in free(hybridisation=tmp_path / "g0.npy").warnings[0]
    )


SIMPLE = 0.25 / (1j * OMEGA - 0.4)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "model.g0 is missing; give it, or model.hybridisation"),
        ({"g0": SIMPLE, "hybridisation": SIMPLE}, "give only one"),
        ({"g0": 4 * SIMPLE, "level": 0.1}, "G0 already holds the level"),
        ({"hybridisation": SIMPLE.conj()}, "hybridisation has the wrong sign"),
        ({"hybridisation": np.cosh(TAU - 3) / 40}, "wrong sign.*reverse it too"),
        ({"hybridisation": -np.sin(TAU / 2) - 0.2}, "hybridisation is not causal"),
        ({"hybridisation": SIMPLE, "level": [1, 2, 3]}, r"shape \(3,\).* 1 site"),
        ({"hybridisation": SIMPLE, "level": [[0, 1], [2, 0]]}, "not Hermitian"),
        ({"hybridisation": SIMPLE, "level": [[0, 1], [2]]}, "rows of one length"),
        ({"hybridisation": SIMPLE, "level": "deep"}, "level must be a number"),
        ({"hybridisation": SIMPLE, "spinors": True}, r"2 \* site \+ spin.* 1 of 1 x 1"),
        ({"g0": SIMPLE, "spinors": True, "g0_spins": 2}, "does not apply with model.spinors"),
    ],
)
def test_what_cannot_be_a_bath_is_refused_with_its_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        free(**keys)


def test_a_sampled_g0_that_mixes_the_spins_agrees_with_diagonalisation():
    star, common = Star(7, 1, True), {"U": 2.0, "beta": BETA}
    model = {"kind": "weiss", "g0": star.g0(), "spinors": True} | common
    result = pyctint.run({"model": model, "run": CT_INT | {"sweeps": 6000, "seed": 1}})
    assert_exact(
        result,
        star.matrix() | common,
        within=lambda _, value: 0.03 * np.abs(value).max(),
        names=["density", "double_occupancy", "chi_spin_local", "g_iw_full"],
        floor=1e-7,
    )
