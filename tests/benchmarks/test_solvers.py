"""The comparison of solvers: its cases, its statistics and its tables. No peer is needed."""

import sys
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from scipy.integrate import quad

_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# (L_k)_ij = -i epsilon_kij on the orbitals x, y and z.
_MOMENTUM = -1j * np.cross(np.eye(3)[:, None], np.eye(3))
_COUPLING = sum(np.kron(a, b) for a, b in zip(_MOMENTUM, _PAULI / 2, strict=True))


@pytest.fixture
def cases(suite):
    return suite("solvers.cases")


@pytest.mark.parametrize("name", ["D", "E", "F"])
def test_the_shells_are_those_of_the_other_sections(suite, cases, name):
    case = cases.CASES[name]
    ours, theirs = case.model(), suite("models").kanamori(3, case.u, case.hund, 50.0, case.level)
    assert ours["kanamori"] == theirs["kanamori"]
    np.testing.assert_allclose(ours["g0"]["g0"], theirs["g0"]["g0"], atol=1e-13)
    free = ours["g0"]["g0"][case.indices, 0, 0]
    np.testing.assert_allclose(case.inverse_free() * free, 1, atol=1e-13)


def test_both_bases_hold_l_dot_s(cases):
    case, basis = cases.CASES["spin-orbit-cubic"], cases.j_basis()
    inverse = np.linalg.inv(case.model()["g0"]["g0"][0])
    np.testing.assert_allclose(inverse[0, 0] * np.eye(6) - inverse, 0.2 * _COUPLING, atol=1e-13)
    diagonal = np.linalg.inv(cases.CASES["spin-orbit"].model()["g0"]["g0"][0])
    np.testing.assert_allclose(basis.conj().T @ inverse @ basis, diagonal, atol=1e-13)
    np.testing.assert_allclose(np.diag(case.inverse_free()[:, 0]), diagonal, atol=1e-13)


def test_the_rotated_terms_are_kanamoris(cases):
    """His interaction is (U - 3J) N (N - 1)/2 + 5/2 J N - 2J S^2 - J/2 L^2."""
    case, basis = cases.CASES["spin-orbit"], cases.j_basis()
    factors = [[_PAULI[2]] * k + [np.eye(2, k=1)] + [np.eye(2)] * (5 - k) for k in range(6)]
    c = np.array([reduce(np.kron, each).real for each in factors])
    ours = sum(u * c[i].T @ c[j].T @ c[k] @ c[m] for i, j, k, m, u, _ in case.terms())

    def operator(matrix):
        return np.tensordot(basis.conj().T @ matrix @ basis, c.swapaxes(1, 2)[:, None] @ c)

    def squared(vector):
        return sum(each @ each for each in map(operator, vector))

    n, u, hund = operator(np.eye(6)), case.u, case.hund
    theirs = (u - 3 * hund) * (n @ n - n) / 2 + 2.5 * hund * n
    theirs -= 2 * hund * squared(np.kron(np.eye(3), each / 2) for each in _PAULI)
    theirs -= hund / 2 * squared(np.kron(each, np.eye(2)) for each in _MOMENTUM)
    np.testing.assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("name", ["A", "B"])
def test_the_bath_in_time_is_the_semicircle(suite, cases, name):
    case = cases.CASES[name]
    in_time = cases.hybridisation_in_time(case.tau)
    middle = quad(lambda e: np.sqrt(1 - e * e) / np.cosh(case.beta * e / 2), 0, 1)[0] / (2 * np.pi)
    assert in_time[len(in_time) // 2] == pytest.approx(-middle, rel=1e-6)
    in_frequency = suite("solvers.codes").in_frequency(case, in_time)
    np.testing.assert_allclose(in_frequency, cases.hybridisation(case.omega), atol=2e-5)


def test_bins_between_the_points_give_a_free_levels_g(suite, cases):
    case, level = cases.CASES["D"], 0.7
    bins = np.diff(np.exp(-level * case.tau)) / (level * case.tau[1])
    green = suite("solvers.codes").in_frequency(case, suite("solvers.w2dynamics").on_grid(bins))
    np.testing.assert_allclose(green, 1 / (1j * case.omega - level), rtol=2e-4)


def test_the_density_comes_from_the_ends_of_g(suite, cases):
    case, levels = cases.CASES["D"], np.array([-3.0, -1.0, 0.02, 0.5, 2.0, 4.0])[:, None]
    green = -np.exp(-levels * case.tau - np.logaddexp(0, -case.beta * levels))
    exact = (1 / (1 + np.exp(case.beta * levels))).sum()
    assert suite("solvers.codes").electrons(case, green[None]) == pytest.approx([exact], abs=5e-3)


def test_short_runs_do_not_bias_a_ratio(suite):
    noise = np.random.default_rng(1).normal(0, 0.3, (2, 20_000, 2, 1))
    green = -1j * (1 + noise[0])
    sigma = suite("solvers.costs").linearised(np.ones_like(green), green)
    # The mean of 1/G would be a tenth too large.
    assert sigma.mean() == pytest.approx(1, abs=0.01)
    assert sigma.std() == pytest.approx(0.3 / np.sqrt(2), rel=0.03)


@pytest.mark.parametrize(("columns", "shared"), [(1, 0.0), (5, 0.0), (5, 0.7), (5, 1.0)])
def test_a_variance_scatters_as_its_error_says(suite, columns, shared):
    generator = np.random.default_rng(2)
    values = generator.normal(size=(1000, 24, columns)) * np.sqrt(1 - shared)
    values += generator.normal(size=(1000, 24, 1)) * np.sqrt(shared)
    found, errors = np.transpose([suite("solvers.costs").variance(3 * each) for each in values])
    assert found.mean() == pytest.approx(9, rel=0.04)
    assert errors.mean() == pytest.approx(found.std(), rel=0.15)


def test_the_tables_hold_ratios_disagreements_and_absences(suite, monkeypatch, tmp_path, capsys):
    comparison, section = suite("solvers.comparison"), suite("section")
    signs = np.tile([1.0, -1.0], 50)

    def runs(options, name, code):
        if code == "solve":
            raise section.SectionError("a traceback\nout of memory")
        spread, seconds, electrons = (0.1, 2.0, 1.0) if code == "pyctint" else (0.4, 3.0, 1.5)
        sigma = {"noisy": np.outer(signs, [9, 9]), "quiet": np.outer(signs, [spread, 2 * spread])}
        quoted = np.full((100, 2), 0.1) if code == "pyctint" else None
        facts = electrons + spread * signs, np.full(100, seconds), quoted
        return suite("solvers.costs").Runs(sigma, *facts)

    monkeypatch.setattr(comparison, "_runs", runs)
    options = section.Options(False, tmp_path, cthyb=tmp_path, choice=section.Choice(cases=("E",)))
    tables = suite("sections.shells").measure(options)
    assert [row["ratio"] for row in tables["ratios"]] == pytest.approx([24, 24])
    assert "E, w2dynamics: skipped, as --w2dynamics is not given" in capsys.readouterr().err
    ratio, apart, scatter, skipped, failed = suite("sections.shells").targets(tables)
    assert (ratio.wanted, ratio.met) == ("≥ 30", False)
    assert (apart.measured, apart.met) == ("12.1", False)
    assert scatter.measured.startswith("1.01 ± 0.0714; 2.01") and scatter.met is False
    assert (skipped.met, failed.met, failed.measured) == (None, False, "out of memory")


def test_a_program_that_fails_is_quoted(suite, tmp_path):
    command = [sys.executable, "-c", "raise SystemExit('no solver here')"]
    with pytest.raises(suite("section").SectionError, match="failed: no solver here"):
        suite("programs").run_program(command, tmp_path)


@pytest.mark.slow
def test_pyctints_runs_give_the_second_order_self_energy(suite, cases):
    """At half filling, Sigma(tau) = U^2 G0(tau)^3 + O(U^4), and G0 is four times the bath."""
    case = replace(cases.CASES["A"], u=1.0, beta=5.0, level=0.0)
    runs = suite("solvers.codes").run_pyctint(case, 2, 1.0, {"run.sweeps": 16_000})
    in_time = case.u**2 * (4 * cases.hybridisation_in_time(case.tau)) ** 3
    exact = suite("solvers.codes").in_frequency(case, in_time).imag
    off = np.abs(runs.sigma["its own"].mean(axis=0) - exact)
    error = np.hypot(*runs.quoted) / 2
    assert (off < np.minimum(4 * error + 0.02 * abs(exact), 0.25 * abs(exact))).all()
    np.testing.assert_allclose(runs.electrons, 1, atol=0.05)
