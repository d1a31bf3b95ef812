"""The scripts of `make paper`, `colder` and `beyond`: their verdicts, levels and runs."""

import importlib
import math
import sys
import tomllib
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import pyctint

FOLDER = Path(__file__).parents[2] / "examples" / "paper"
QUICK = {"green": False, "local": False}
SCAN = """
[model]
kind = "ribbon"
width = 4
length = 12
spin_orbit = 0.3
flux_distance = 2
U = 1

[scan]
beta = [1, 2]

[run]
seed = 1
sweeps = 64

[measure]
green = false
local = false
"""


@pytest.fixture(scope="module")
def paper():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(FOLDER)
        names = [path.stem for path in FOLDER.glob("*.py")]
        yield SimpleNamespace(**{n.lstrip("_"): importlib.import_module(n) for n in names})
    for name in names:
        del sys.modules[name]


def free_ribbon(measure=QUICK, **model):
    return pyctint.run_exact({"model": {"kind": "ribbon", "U": 0} | model, "measure": measure})


def kondo_results(scales, shape=pyctint.kondo_curve, betas=(10, 20, 40, 80, 160)):
    """Made-up results with T chi = shape(T / T_K), for a T_K for each lambda."""
    return [
        pyctint.Result(
            {"kind": "ribbon", "length": "inf", "spin_orbit": coupling, "U": 2, "beta": beta},
            {},
            {
                "delta_chi_spin": pyctint.Estimate(beta * shape(1 / (beta * scale)), 1e-3 * beta),
                "delta_chi_charge": pyctint.Estimate(0.0, 0.0),
            },
            [],
        )
        for coupling, scale in scales.items()
        for beta in betas
    ]


def test_every_input_is_used_and_describes_a_lattice(paper):
    used = {*paper.reproduce.INPUTS, *paper.colder.INPUTS, "fig1a", "fig1b"}
    assert {path.stem for path in paper.launch.INPUTS.glob("*.toml")} == used
    beyond = {name for question in paper.beyond.QUESTIONS.values() for name in question.INPUTS}
    assert {path.stem for path in paper.launch.INPUTS.glob("beyond/*.toml")} == beyond
    for path in paper.launch.INPUTS.glob("*.toml"):
        tables = tomllib.loads(path.read_text())
        last = {key: values[-1] for key, values in tables.get("scan", {}).items()}
        assert len(pyctint.geometry(tables["model"] | last).sites) in (6, 12)


def test_splittings_match_dense_diagonalisation_for_every_separation(paper, tmp_path):
    size, levels = 7, []
    for m, n in np.ndindex(size, size):
        if m or n:
            model = {"size": [size, size], "spin_orbit": 0.15, "fluxes": [[0, 0], [m, n]]}
            hopping = pyctint.geometry({"kind": "torus"} | model).hopping[0]
            levels.append(((m, n), np.abs(np.linalg.eigvalsh(hopping.toarray())).min()))
    for separation, level in levels:
        assert paper.levels.splitting(size, 0.15, separation) == pytest.approx(level, abs=1e-12)

    def distance(m, n):
        images = [(m - i * size, n - j * size) for i, j in np.ndindex(2, 2)]
        return min(math.sqrt(a * a + a * b + b * b) for a, b in images)

    rows = paper.levels.splittings(size, 0.15, tmp_path)
    assert set(rows[:, 0].round(9)) == {round(distance(*pair), 9) for pair, _ in levels}


def test_the_decay_follows_the_upper_bound(paper):
    distances = np.linspace(1, 25, 97)
    dips = np.where(np.arange(97) % 3, 1e-3 / distances**2, 1)
    rows = np.column_stack([distances, np.exp(-0.7 * distances) * dips])
    assert paper.levels.fluxon_decay(rows) == pytest.approx(0.7)
    assert paper.claims_free.most_localised("", {0.1: 0.5, 0.2: 0.8, 0.4: 0.6}).holds
    assert not paper.claims_free.most_localised("", {0.1: 0.5, 0.2: 0.8, 0.4: 0.9}).holds


@pytest.mark.parametrize("coupling", [0.15, 0.2, 0.3])
def test_the_slowest_decay_is_that_of_graphene_where_the_mass_vanishes(paper, coupling):
    # On the line from Gamma to M, det h = -|2 + z|^2 for every lambda.
    assert paper.levels.decay_across_chains(coupling) == pytest.approx(math.log(4) / math.sqrt(3))


def test_edges(paper):
    assert paper.levels.edge_decay(0.3) == pytest.approx(math.asinh(1 / 1.2), rel=1e-6)
    assert paper.levels.edge_velocity(21, 0.3) == pytest.approx(1.8 / math.sqrt(2.44), rel=1e-5)
    assert paper.levels.edge_gap(6, 0.3) > 1e-3
    assert paper.claims_free.no_gap_at_odd_width([0.1, 0.4], range(2, 8)).holds
    assert paper.claims_free.edge_decay_formula([0.1, 0.4]).holds


def test_only_even_rows_hybridise(paper):
    model = {"width": 8, "length": 240, "spin_orbit": 0.25, "beta": 40}
    odd, even = (free_ribbon(flux_distance=row, **model) for row in (1, 2))
    claims = paper.claims_free
    assert claims.odd_rows_are_free([odd, even]).holds
    assert claims.curie_law("", [odd], 0.5).holds
    assert not claims.curie_law("", [odd, even], 0.5).holds
    assert not claims.curie_law("", [odd], 1).holds


def test_the_edges_have_the_susceptibility_of_a_helical_liquid(paper):
    model = {"width": 9, "length": 240, "spin_orbit": 0.25, "flux_distance": 1, "beta": 25}
    assert paper.claims_free.edge_susceptibility([free_ribbon(**model)]).holds


def test_hybridisation_grows_with_the_spin_orbit_coupling(paper):
    model = {"width": 8, "length": "inf", "flux_distance": 2, "beta": 40}
    results = [free_ribbon(spin_orbit=coupling, **model) for coupling in (0.2, 0.3, 0.4)]
    moments = paper.series.coldest_moments(results, "spin_orbit")
    assert paper.claims_free.monotonic("", moments, "λ", rises=False).holds


def test_fluxons_are_most_localised_where_the_paper_says(paper, tmp_path):
    tori = {c: paper.levels.splittings(18, c, tmp_path) for c in (0.1, 0.2, 0.4)}
    decays = {coupling: paper.levels.fluxon_decay(rows) for coupling, rows in tori.items()}
    assert paper.claims_free.most_localised("", decays).holds


@pytest.mark.slow
def test_u_restores_the_moment(paper):
    model = {"kind": "ribbon", "width": 6, "length": "inf", "flux_distance": 2, "spin_orbit": 0.3}
    tables = {"model": model | {"beta": 15}, "scan": {"U": [0, 1, 2]}, "measure": QUICK}
    results = pyctint.scan(tables | {"run": {"seed": 1, "sweeps": 500}})
    moments = paper.series.coldest_moments(results, "U")
    assert paper.claims_free.monotonic("", moments, "U", rises=True).holds
    errors = [result["delta_chi_spin"].error / 15 for result in results]
    assert np.diff([*moments.values()]).min() > 4 * np.linalg.norm(errors)


def test_gamma_is_the_weight_of_the_zero_mode(paper):
    model = {"kind": "ribbon", "width": 10, "length": 15, "spin_orbit": 0.2, "flux_distance": 5}
    lattice = pyctint.geometry(model)
    levels, states = np.linalg.eigh(lattice.hopping[0].toarray())
    weight = (np.abs(states[lattice.sites][:, np.abs(levels) < 1e-6]) ** 2).sum()
    found = paper.claims_free.hexagon_weight(free_ribbon({"local": False}, beta=60, **model))
    assert found == pytest.approx(weight, abs=1e-4)
    assert paper.claims_free.weight_on_hexagon(found).holds
    assert not paper.claims_free.weight_on_hexagon(0.86).holds


def test_a_trend_must_hold_at_every_step(paper):
    monotonic = paper.claims_free.monotonic
    assert monotonic("", {1: 0.1, 2: 0.2, 3: 0.3}, "U", rises=True).holds
    assert not monotonic("", {1: 0.1, 2: 0.4, 3: 0.3}, "U", rises=True).holds
    assert not monotonic("", {1: 0.1, 2: 0.2, 3: 0.3}, "U", rises=False).holds


@pytest.mark.parametrize(
    ("positions", "verdicts"),
    [
        ({1: 0.062, 2: 0.125}, [True, True]),
        ({1: 0.5, 2: 1.0}, [True, False]),
        ({1: 0.035, 2: 0.14}, [False, True]),
        ({1: math.nan, 2: 0.125}, [False, False]),
    ],
)
def test_hubbard_peaks(paper, positions, verdicts):
    assert [c.holds for c in paper.claims_sampled.hubbard_peaks(positions, 0.865)] == verdicts


def test_peaks_leave_out_ripples_and_the_bulk_bands(paper):
    omega = np.linspace(-2, 2, 801)

    def verdicts(central):
        heights = {-1.2: 30, -0.15: 1, 0: central, 0.15: 1, 1.2: 30}
        spectrum = sum(h * np.exp(-(((omega - at) / 0.03) ** 2)) for at, h in heights.items())
        found = paper.peaks.peaks(omega, spectrum)
        return [paper.claims_sampled.peak_pattern("", found, 0.01, n).holds for n in (1, 2, 3)]

    assert verdicts(central=0.02) == [False, True, False]
    assert verdicts(central=0.3) == [False, False, True]
    assert not paper.claims_sampled.peak_pattern("", np.array([0.2]), 0.01, 1).holds


def test_the_control_has_the_green_function_of_its_spectrum(paper):
    omega, tau = np.linspace(-1, 1, 2001), np.linspace(0, 10, 5)
    level = SimpleNamespace(omega=omega, spectrum=1000.0 * np.isclose(omega, 0.3))
    green = pyctint.Estimate(np.zeros(5), np.zeros(5), tau=tau, deviations=np.zeros((3, 5)))
    control = paper.peaks.mimic(level, pyctint.Result({"beta": 10}, {}, {"g_local": green}, []), 0)
    assert control["g_local"].mean == pytest.approx(-np.exp(-0.3 * tau) / (1 + np.exp(-3)))


def test_only_curves_of_one_shape_collapse(paper):
    def holds(results):
        return paper.claims_sampled.collapses("", pyctint.collapse(results)).holds

    universal = kondo_results({0.3: 0.01, 0.4: 0.04})
    assert holds(universal)
    assert not holds(universal + kondo_results({0.35: 0.02}, lambda x: 0.3 * x**0.1))
    assert not holds(kondo_results({0.2: 1e-6, 0.4: 1.0}))


def test_colder_claims_table_and_figure(paper, tmp_path):
    def verdicts(found):
        return [claim.holds for claim in paper.claims_sampled.on_bethe_curve(found)]

    wide = pyctint.collapse(kondo_results({0.2: 2e-5, 0.3: 3e-3, 0.4: 0.1}))
    assert verdicts(wide) == [True, True, True]
    assert verdicts(pyctint.collapse(kondo_results({0.3: 3e-3}))) == [True, False, False]
    steep = kondo_results({0.3: 0.02}, lambda x: 0.8 * x / (1 + x))
    assert not verdicts(pyctint.collapse(steep))[0]
    assert "| 0.3 | (3.00 ± 0.0" in paper.colder.kondo_table(wide)
    paper.drawing.save(paper.figures_sampled.bethe_curve(wide), tmp_path / "colder.png")
    assert 5_000 < (tmp_path / "colder.png").stat().st_size < 60_000


def test_the_free_figures_show_their_results(paper):
    model = {"width": 3, "length": 20, "spin_orbit": 0.4}
    results = [free_ribbon(flux_distance=d, beta=beta, **model) for d in (1, 2) for beta in (1, 4)]
    expected = [result["delta_chi_spin"].mean for result in results[:1:-1]]
    figures = paper.figures_free
    assert list(figures.distances(results).axes[1].lines[1].get_ydata()) == expected
    assert list(figures.couplings_near_edge(results).axes[1].lines[0].get_ydata()) == expected
    resolved, closed = figures.edge_gaps([0.1, 0.2], range(2, 6)).axes[0].lines
    assert (list(resolved.get_xdata()), list(closed.get_xdata())) == ([2, 4], [3, 5])


@pytest.mark.slow
def test_a_scan_is_run_through_the_launcher_and_read_back(paper, tmp_path, monkeypatch):
    source, folder = tmp_path / "scan.toml", tmp_path / "out"
    source.write_text(SCAN)
    pyctint.scan(source, folder, point=1)
    with pytest.raises(SystemExit, match="1 of 2 points are not finished"):
        paper.launch.finished(source, folder)

    for launcher, message in (("no-such-launcher -n 2", "Check MPIEXEC"), ("false", "status 1")):
        monkeypatch.setenv("MPIEXEC", launcher)
        with pytest.raises(SystemExit, match=message):
            paper.launch.launch(source, folder)

    monkeypatch.setenv("MPIEXEC", "env 'A=b c'")
    paper.launch.launch(source, folder)
    results = paper.launch.finished(source, folder)
    assert [(r.model["beta"], r.run["launches"]) for r in results] == [(1, 1), (2, 1)]


@pytest.mark.slow
def test_beyond_runs_quickly_and_its_claims_fail_on_such_runs(paper, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["beyond.py", "--quick", "--results", str(tmp_path)])
    with threadpool_limits(1):
        paper.beyond.main()
    folder = tmp_path / "quick"
    assert {path.stem for path in folder.glob("*.png")} == {
        f"beyond-{name}" for name in paper.beyond.QUESTIONS
    }
    _, *sections = (folder / "claims.md").read_text().split("## ")
    assert len(sections) == 7 and all("FAILS" in section for section in sections)
    # These two need no low temperature.
    for start in ("| A midgap pair", "| Far out it decays"):
        [line] = [line for line in "".join(sections).splitlines() if line.startswith(start)]
        assert "| holds" in line


def test_the_wilson_ratio_of_a_free_level_is_one(paper):
    model = {"kind": "anderson", "gamma": 0.5, "U": 0.0, "beta": 300.0}
    result = pyctint.run_exact({"model": model})
    green = replace(result["g_local"], deviations=np.zeros((1, 129)))
    result = replace(result, observables=result.observables | {"g_local": green})
    assert paper.beyond_screening.wilson_ratio(result)[0] == pytest.approx(1, abs=2e-3)


def test_only_a_split_level_counts_as_split(paper):
    model = {"kind": "anderson", "gamma": 0.1, "U": 0.0, "beta": 300.0}
    levels = (pyctint.run_exact({"model": model | {"level": [-e, e]}}) for e in (0.05, 0.3))
    assert [paper.beyond_width.is_split(result) for result in levels] == [False, True]


def test_a_midgap_level_in_the_gamma_phase_would_fail(paper):
    bound = paper.beyond_dislocation.levels(6.0)
    assert not paper.beyond_dislocation.midgap_claim([bound] * 10).holds
