"""General interactions and spin flips, sampled, against exact diagonalisation."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm
from support_general import FEATURES, general_case, general_cases, measure_for, random_general_model
from support_sampler import DIMER, assert_agrees, assert_exact, bath_of, free_of, plan_of, sample

import pyctint
from pyctint.input import Settings
from pyctint.interaction import _tuning
from pyctint.interaction._choices import Choices
from pyctint.interaction.weight import Terms

ALL = {"correlations": True, "maps": True, "two_particle": [2, 2], "frequencies": 4}
INTERACTING = [entry["name"] for entry in general_cases() if not entry["name"].startswith("free")]


def within(name, value):
    """Sigma and G2 are differences of larger numbers."""
    return (0.5 if name.startswith(("sigma", "g2")) else 0.15) * np.abs(value).max() + 2e-5


def roughly(name, value):
    return within(name, max(np.abs(value).max(), 1.0))


def sample_exactly(model, sweeps, measure=None, noisy=False, **run):
    """``noisy`` is for models whose interaction changes some observables by less than an error."""
    result = sample(model, sweeps, measure, **run)
    assert_exact(result, model, measure, roughly if noisy else within, noisy=noisy)
    return result


@pytest.mark.slow
@pytest.mark.parametrize("name", INTERACTING)
def test_reference_cases(name):
    entry = general_case(name)
    noisy = name in ("extended-ring", "kanamori-soc", "holstein-dimer")
    result = sample_exactly(entry["model"], 10_000, measure_for(entry) | {"frequencies": 4}, noisy)
    free = free_of(entry["model"], measure_for(entry))
    for key, value in entry["expect"].items():
        bound = (roughly if noisy else within)(key, value)
        assert_agrees(result[key], value, bound, name=key, free=free[key].mean, noisy=noisy)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("feature", "engine"),
    [(feature, "dense") for feature in FEATURES] + [("terms", "linear"), ("kanamori", "linear")],
)
def test_every_observable_of_random_models(feature, engine):
    rng = np.random.default_rng([FEATURES.index(feature), len(engine)])
    model = random_general_model(rng, [feature, *["hopping_flip"] * (feature == "terms")])
    sweeps = 4096 if engine == "linear" or feature == "kanamori" else 16_384
    sample_exactly(model, sweeps, ALL, noisy=True, engine=engine)


@pytest.mark.slow
def test_terms_that_have_weight_only_in_threes_are_sampled():
    """Each moves a pair on round a ring, so no two make a loop. Their phase tells them apart."""
    value = 0.9 * np.exp(0.3j)
    terms = []
    for i, j in ((0, 1), (1, 2), (2, 0)):
        terms += [[2 * i, 2 * i + 1, 2 * j + 1, 2 * j, -value.real, -value.imag]]
        terms += [[2 * j, 2 * j + 1, 2 * i + 1, 2 * i, -value.real, value.imag]]
    model = {"kind": "matrix", "sites": [0, 1, 2], "beta": 3.0, "terms": terms, "mu": -0.3}
    model["hopping"] = [[0, 3, 0.2], [1, 1, 0.0], [2, 2, 0.0]]
    result = sample_exactly(model, 20_000, {"green": False})
    # Loops of three change their sign with the terms; those of two do not.
    opposite = model | {"terms": [[*row[:4], -row[4], -row[5]] for row in terms]}
    other = pyctint.run_exact({"model": opposite})["energy"].mean
    assert abs(result["energy"].mean - other) > 20 * result["energy"].error


def exchange_ring(size, beta):
    """A spin is handed from site to site, and nothing else moves."""
    pairs = [(i, (i + 1) % size)[::way] for i in range(size) for way in (1, -1)]
    model = {"kind": "matrix", "hopping": np.zeros((size, size)), "sites": list(range(size))}
    return model | {
        "U": 1.0,
        "beta": beta,
        "terms": [[2 * i, 2 * j + 1, 2 * i + 1, 2 * j, 1.0] for i, j in pairs],
    }


@pytest.mark.slow
def test_loops_round_a_long_ring_are_sampled(size=8, beta=3.0):
    """Sites with a charge cut the ring into XY chains. Without the winding, E is 0.17 higher."""
    weights, energies = [], []
    for charged in product((0, 1), repeat=size):
        spins = np.array(list(product((0, 1), repeat=size)))
        spins = spins[~(spins & charged).any(axis=1)]
        codes, h = spins @ 2 ** np.arange(size), np.zeros((len(spins), len(spins)))
        for i, j in ((i, (i + 1) % size) for i in range(size)):
            able = (spins[:, i] != spins[:, j]) & (not charged[i] and not charged[j])
            h -= able[:, None] * (codes[:, None] ^ (2**i + 2**j) == codes)
        energies += [*np.linalg.eigvalsh(h) + (2 * sum(charged) - size) / 4]
        weights += [2 ** sum(charged)] * len(h)
    exact = np.average(energies, weights=weights * np.exp(-beta * np.array(energies)))
    found = sample(
        exchange_ring(size, beta), 24_000, {"green": False, "local": False}, tempering="off"
    )
    assert_agrees(found["energy"], exact, 0.12)


@pytest.mark.parametrize(
    ("model", "long"),
    [
        (exchange_ring(3, 2.0), False),
        (exchange_ring(4, 2.0), True),
        (exchange_ring(4, 2.0) | {"hopping": [[0, 1, 1.0], [1, 2, 1.0], [2, 3, 1.0]]}, False),
        (exchange_ring(5, 2.0) | {"terms": None, "kanamori": {"U": 1.0, "J": 0.2}}, False),
    ],
)
def test_only_long_loops_get_a_large_spread_and_delta_never_lowers_it(model, long):
    bath, interaction = bath_of(model)
    terms = Terms(interaction)
    for settings in (Settings(), Settings(delta=1e-3), Settings(hop_delta=0.3)):
        weight = _tuning.first_guess(Choices(bath, terms, settings))
        assert 0.01 <= weight.alpha.hop_delta == (settings.hop_delta or weight.alpha.hop_delta)
        assert (weight.alpha.hop_delta > 0.2) == (long or bool(settings.hop_delta))


@pytest.mark.slow
def test_legs_that_hop_are_centred_where_that_helps_the_sign(monkeypatch):
    """Along a bond, the first order in spin flip and pair hopping is negative."""
    model = DIMER | {"U": 0.0, "kanamori": {"U": 1.0, "J": 0.25}, "mu": 0.875, "beta": 4.0}
    centred = sample_exactly(model, 8192, {"frequencies": 4}, delta=0.51, basis="given")["sign"]
    monkeypatch.setattr(_tuning, "LEAST_HOP_DELTA", np.inf)
    plain = sample(model, 2048, {"green": False}, delta=0.51, basis="given")["sign"]
    assert centred.mean - plain.mean > max(5 * np.hypot(centred.error, plain.error), 0.1)


def test_a_green_function_that_only_zero_weights_make():
    """G0 does not join the sites, and the term acts once, with an average that is not 0."""
    terms = [[0, 1, 1, 2, 0.5, 0.2], [2, 1, 1, 0, 0.5, -0.2]]
    model = {"kind": "matrix", "sites": [0, 1], "beta": 3.0, "U": 1.0, "terms": terms}
    model["hopping"] = [[0, 2, 0.5], [1, 3, 0.5], [0, 0, -0.5]]
    sigma = sample_exactly(model, 8192, {"frequencies": 4})["sigma_iw"]
    assert abs(sigma.mean[0, 0, 0, 1]) > 10 * abs(sigma.error[0, 0, 0, 1])


@pytest.mark.slow
def test_the_maps_of_a_long_chain_keep_their_sum_rules():
    """Its sites outnumber the orbitals that carry the maps. S_z is conserved."""
    hopping = [[i, i + 1, -1.0 if i else -0.5] for i in range(399)]
    model = {"kind": "matrix", "hopping": hopping, "sites": [0], "U": 2.0, "beta": 6.0, "mu": 0.2}
    result = sample(model, 8192, {"maps": True, "green": False})
    static, at_once = result["spin_map_static"], result["spin_map_equal_time"]
    for name, found, local in (
        ("chi", static, "chi_spin_local"),
        ("n", result["density_map"], "density"),
    ):
        assert_agrees(result[local], found.mean[0], 0.15, found.error[0], name=name)
    doubt = np.linalg.norm((static.deviations - 6.0 * at_once.deviations).sum(axis=1))
    ratios = np.linalg.norm(static.deviations[:, :20], axis=0) / static.error[:20]
    assert 0.6 < ratios.min() < ratios.max() < 1.5
    assert abs(static.mean.sum() - 6.0 * at_once.mean.sum()) < min(4 * doubt, 0.2)
    near, whole = (sample(model, 256, {"maps": reach})["spin_map_static"] for reach in (5, True))
    np.testing.assert_allclose(near.mean, whole.mean[:6], atol=1e-4)
    assert abs(static.mean[1]) > 10 * static.error[1] and np.abs(static.mean[60:]).max() < 1e-5


@pytest.mark.slow
def test_a_rotated_spin_axis_and_orbital_basis_leave_the_invariants():
    """Kanamori's form keeps under real rotations of the orbitals, and any of the spin."""
    h = np.diag([-1.6, -1.1, 0.2, -0.1]) + 0.6 * np.eye(4, k=2) + 0.6 * np.eye(4, k=-2)
    h = np.kron(h, np.eye(2)) + np.kron(np.diag([0.2, 0.2, 0, 0]), np.diag([1, -1]))
    orbitals = expm(0.6 * (np.eye(4, k=1) - np.eye(4, k=-1)) * np.outer(*[[1, 1, 0, 0]] * 2))
    spin = expm(1j * np.array([[0.3, 0.5 - 0.2j], [0.5 + 0.2j, -0.3]]))
    results = []
    for turn in (np.eye(8), np.kron(orbitals, spin)):
        turned = turn @ h @ turn.conj().T
        model = {"kind": "matrix", "sites": [0, 1], "beta": 3.0, "kanamori": {"U": 1.2, "J": 0.2}}
        model |= {"hopping": turned[::2, ::2], "hopping_down": turned[1::2, 1::2]}
        results.append(
            sample(model | {"hopping_flip": turned[::2, 1::2]}, 10_000, seed=len(results))
        )
    assert [result.run["sectors"] for result in results] == [2, 1]
    free = free_of(model | {"hopping_flip": turned[::2, 1::2]})
    for name in ("density", "energy", "chi_charge", "g_local"):
        first, second = (result[name] for result in results)
        assert_agrees(first, second.mean, 0.1, second.error, name=name, free=free[name].mean)


@pytest.mark.parametrize(
    "keys", [{"U": 0.0, "terms": [[0, 1, 1, 0, 2.0], [2, 3, 3, 2, 2.0]]}, {"convention": "plain"}]
)
def test_hubbards_u_is_the_same_expansion_however_it_is_written(keys):
    model = DIMER | keys | {"mu": 1.0}
    usual, plain = (plan_of(each) for each in (DIMER, model))
    assert plain.weight.layout.doubled and plain.context.columns == usual.context.columns
    np.testing.assert_allclose(plain.weight.layout.alpha, usual.weight.layout.alpha)
    sample_exactly(model, 4096, {"frequencies": 4})


@pytest.mark.parametrize(
    ("keys", "unpolarised", "half_filled"),
    [
        ({"V": [[0, 1, 0.4]]}, True, True),
        ({"V": [[0, 1, 0.4]], "convention": "plain"}, True, False),
        ({"kanamori": {"U": 1.0, "J": 0.2}, "mu": 1.0}, True, True),
        ({"phonons": {"omega": 1.0, "coupling": [[0, 0.4]]}}, True, True),
        ({"terms": [[0, 2, 2, 0, 0.5]], "hopping_down": [[0, 1, -1.0]]}, False, False),
        ({"terms": [[0, 1, 1, 2, 0.5], [2, 1, 1, 0, 0.5]], "mu": 0.2}, False, False),
        ({"hopping_flip": [[0, 1, 0.3], [1, 0, -0.3]], "mu": 0.2}, True, False),
        ({"hopping_flip": [[0, 0, 0.3]], "field": 0.2, "mu": 0.1}, False, False),
    ],
)
def test_symmetries_are_found_where_the_exact_means_show_them(keys, unpolarised, half_filled):
    bath, interaction = bath_of(DIMER | keys)
    found = Choices(bath, Terms(interaction), Settings()).symmetry
    assert (found.unpolarised, found.half_filled, found.positive) == (
        unpolarised,
        half_filled,
        False,
    )
    n = -np.einsum("sii->s", pyctint.run_exact({"model": DIMER | keys})["g_tau"].mean[:, -1]).real
    assert (abs(n[0] - n[1]) < 1e-9, abs(n.sum() - 2) < 1e-9) == (unpolarised, half_filled)


@pytest.mark.parametrize(
    ("keys", "run", "measure", "cause"),
    [
        ({"phonons": {"omega": 1, "coupling": [[0, 1]]}}, {"engine": "linear"}, {}, "phonons"),
        ({"hopping_flip": [[0, 0, 0.1]]}, {"sectors": "two"}, {}, "do not mix"),
        ({}, {"hop_delta": 0.1}, {}, "hop_delta has no effect"),
        ({}, {}, {"two_particle": [100, 500]}, r"two_particle = \[100, 500\] needs about"),
    ],
)
def test_what_cannot_be_served_is_refused(keys, run, measure, cause):
    with pytest.raises(pyctint.InputError, match=cause):
        plan_of(DIMER | keys, measure, **run)
