"""Every observable of small models against exact diagonalisation."""

import numpy as np
import pytest
from scipy import stats
from support_sampler import (
    assert_agrees,
    assert_exact,
    ensemble_of,
    free_of,
    matrix_model,
    plan_of,
    random_hopping,
    sample,
    sigmas,
    slow_except,
    symmetric_hopping,
)

import pyctint
from pyctint.montecarlo import summarise
from pyctint.montecarlo._estimates import analyse_scalars

EVERYTHING = {"correlations": True, "frequencies": 12}


def random_model(kind, seed):
    rng = np.random.default_rng(seed)
    beta, strength, sites = rng.uniform(1.5, 2.5), rng.uniform(1, 2.5, 3), rng.permutation(4)[:3]
    real, mu, field = kind.startswith("real"), *rng.uniform(0.2, 0.5, 2)
    if kind.endswith("general"):
        u = strength * [1, -1, seed % 2]
        up, down = random_hopping(rng, 4, real), random_hopping(rng, 4, real)
        return matrix_model(up, u, beta, sites, hopping_down=down, mu=mu, field=field)
    if kind == "attractive":
        return matrix_model(random_hopping(rng, 4), -strength * [1, 1, 0], beta, sites, mu=mu)
    h = symmetric_hopping(rng, 4, real)
    if kind == "doped":
        return matrix_model(h, strength, beta, sites, mu=mu)
    if kind == "mixed-half-filled":
        return matrix_model(h, strength * [1, -1, 1], beta, sites)
    # Phases on one spin's sites hide the symmetry, and appear in its Green's function.
    phases = np.exp(0 if real else 1j * rng.uniform(0, 6, 4)) * np.ones(4)
    down = np.outer(phases, phases.conj()) * h.conj()
    return matrix_model(h, strength, beta, sites, hopping_down=down, field=field * (seed % 2))


def within(name, _):
    return 0.1 if "chi" in name or name in ("energy", "sigma_iw") else 0.025


@pytest.mark.parametrize(
    ("kind", "seed", "sectors"),
    slow_except(
        [
            ("general", 1, 2),
            ("general", 2, 2),
            ("real-general", 3, 2),
            ("doped", 4, 2),
            ("mixed-half-filled", 5, 2),
            ("attractive", 6, 1),
            ("symmetric", 7, 1),
            ("symmetric", 8, 1),
            ("real-symmetric", 10, 1),
        ],
        1,
        6,
    ),
)
def test_random_models(kind, seed, sectors):
    model = random_model(kind, seed)
    # Enough sweeps for the absolute bounds to be several errors wide.
    result = sample(model, 64_000, EVERYTHING)
    assert result.run["sectors"] == sectors
    assert_exact(result, model, EVERYTHING, within)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "seed"), [("general", 1), ("real-general", 3), ("attractive", 6), ("symmetric", 7)]
)
def test_random_models_by_the_linear_engine(kind, seed):
    model = random_model(kind, seed)
    result = sample(model, 32_000, EVERYTHING, engine="linear")
    assert result.run["engine"] == "linear"
    assert_exact(result, model, EVERYTHING, within)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["dense", "linear"])
def test_the_walls_between_ising_domains_move_freely(engine):
    """A doped moment, which local moves alone turn over in about fifty sweeps."""
    h = [[0.5, 0.3, 0.3], [0.3, 0.2, 0.0], [0.3, 0.0, -0.3]]
    model = matrix_model(h, 3.0, 40.0, [0], field=0.01)
    result = sample(model, 6000, {"green": False}, engine=engine, tempering="off")
    names = "chi_spin", "chi_spin_local"
    assert_exact(result, model, within=lambda _, value: 0.05 * value, names=names)
    assert all(result[name].tau_int < 5 for name in names)


@pytest.mark.slow
@pytest.mark.parametrize(("u", "name"), [(4.0, "delta_chi_charge"), (-4.0, "delta_chi_spin")])
def test_the_screened_susceptibility_is_quiet(u, name):
    """The Bethe solution has 0.18938 at T = 0 (Zlatic and Horvatic, Phys. Rev. B 28, 6904)."""
    model = {"kind": "anderson", "gamma": 1.0, "U": u, "beta": 60.0}
    ensemble = ensemble_of(plan_of(model, {"green": False}), 16_000)
    scalars = analyse_scalars(ensemble.context, ensemble.chains)
    assert_agrees(scalars[name], 0.18938, 0.003, free=free_of(model)[name].mean)
    # The plain estimator's is 0.004.
    assert scalars[name].error < 0.0008


@pytest.mark.slow
@pytest.mark.parametrize(
    "run",
    [
        {"delta": 0.51, "alpha": "half", "sectors": "two", "updates": "single"},
        {"delta": 0.2, "alpha": "density"},
    ],
    ids=["paper", "density"],
)
def test_other_expansions_of_a_general_model(run):
    model = random_model("general", 1)
    assert_exact(sample(model, 80_000, EVERYTHING, **run), model, EVERYTHING, within)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), [("symmetric", 7), ("attractive", 6)])
def test_two_sectors_agree_with_one(kind, seed):
    model = random_model(kind, seed)
    one = sample(model, 8000, EVERYTHING, seed=2, delta=0.1, alpha="half")
    two = sample(model, 8000, EVERYTHING, seed=3, delta=0.1, alpha="half", sectors="two")
    assert (one.run["sectors"], two.run["sectors"]) == (1, 2)
    assert_exact(two, model, EVERYTHING, within)
    assert_exact(one, model, EVERYTHING, within)
    for name, estimate in one.items():
        assert_agrees(estimate, two[name].mean, 0.2, two[name].error, name=name)


@pytest.mark.slow
@pytest.mark.parametrize("u", [4.0, -4.0])
@pytest.mark.parametrize("level", [[0.0, 0.0], [0.3, 0.7], [-2.5, -1.5], [1.5, -0.5]])
def test_a_single_site_has_no_sign_problem(u, level):
    model = {"kind": "anderson", "gamma": 0.5, "half_bandwidth": 6.0, "level": level}
    result = sample(model | {"U": u, "beta": 8.0}, 1000, {"green": False})
    assert result["sign"].mean == pytest.approx(1, abs=1e-9)


def test_the_self_energy_stays_quiet_at_high_frequency():
    """In a half-filled atom it is U^2 / (4 i omega)."""
    sigma = sample(matrix_model([[0.0]], 3.0, 2.0), 80_000, {"frequencies": 2000})["sigma_iw"]
    exact = (9 / (4j * sigma.omega))[:, None, None]
    assert_agrees(sigma, exact, 0.1)
    error = np.abs(sigma.error[0, :, 0, 0])
    assert error[100:].max() <= error[:10].max()


def test_a_half_filled_atom_has_its_exact_energy():
    """Its H0 is 0, and so is the table of the energy."""
    result = sample(matrix_model([[0.0]], 3.0, 2.0), 4000, {"green": False})
    assert_agrees(result["energy"], -0.75 * np.tanh(1.5), 0.15)


@pytest.mark.slow
def test_errors_match_the_scatter_over_seeds():
    model, seeds = random_model("doped", 4), 40
    plan = plan_of(model, {"green": False}, warmup=50)
    exact = pyctint.run_exact({"model": model})
    runs = [summarise([ensemble_of(plan, 1024, s)], {}, scalars_only=True) for s in range(seeds)]
    low, high = stats.chi2.ppf([1e-6, 1 - 1e-6], seeds)
    for name in set(runs[0].observables) - {"sign", "order"}:
        misses = np.array([run[name].mean - exact[name].mean for run in runs])
        misses /= np.sqrt(np.mean([run[name].error ** 2 for run in runs]))
        assert low < misses @ misses < 1.1 * high, name
        assert abs(misses.sum()) < sigmas(8) * np.sqrt(seeds), name
