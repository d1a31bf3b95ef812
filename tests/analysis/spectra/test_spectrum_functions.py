"""Sigma, the correlations, single elements and data in frequency, against exact spectra."""

import json
import pickle

import numpy as np
import pytest
from scipy.special import dawsn
from support_sampler import CT_INT
from support_spectrum import FINE, gaussian, two_peaks

import pyctint
from pyctint import InputError
from pyctint.cli import main

BETA = 30.0
OMEGA, NU = (2 * np.arange(150) + 1) * np.pi / BETA, 2 * np.arange(60) * np.pi / BETA
TAU = np.linspace(0, BETA, 121)


def in_frequency(shape, omega=OMEGA):
    return np.trapezoid(shape(FINE) / (1j * omega[:, None] - FINE), FINE)


def noisy(values, error=1e-5):
    noise = np.random.default_rng(1).normal(size=(len(values), 2)) @ [1, 1j]
    return values + error * (noise if np.iscomplexobj(values) else noise.real)


def distance(found, shape):
    exact = shape(found.omega)
    return np.trapezoid(abs(found.spectrum - exact), found.omega) / np.trapezoid(
        abs(exact), found.omega
    )


def real_part(omega, centre, width):
    return np.sqrt(2) / width * dawsn((omega - centre) / (np.sqrt(2) * width))


def mode(omega):
    return gaussian(omega, 0.8, 0.3) - gaussian(omega, -0.8, 0.3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["maxent", "stochastic"])
def test_g_from_frequencies(method):
    found = pyctint.spectrum((1j * OMEGA, noisy(in_frequency(two_peaks)), 1e-5), method=method)
    assert found.beta == BETA and not found.warnings and distance(found, two_peaks) < 0.1
    assert len(found.residuals) == 2 * len(found.matsubara) == 300 and not len(found.tau)


def test_sigma_has_any_weight_and_a_constant():
    def shape(omega):
        return 3 * two_peaks(omega)

    found = pyctint.spectrum((OMEGA, noisy(1.7 + in_frequency(shape))), of="sigma", error=1e-5)
    assert not found.warnings and distance(found, shape) < 0.06
    omega = found.omega
    real = 1.7 + 1.8 * real_part(omega, -1, 0.4) + 1.2 * real_part(omega, 1.5, 0.5)
    assert abs(found.real - real).max() < 0.06 * abs(real).max()
    assert np.interp(0, omega, found.real - real) == pytest.approx(0, abs=2e-3)


@pytest.mark.parametrize("axis", ["tau", "matsubara"])
def test_a_correlation(axis):
    omega = FINE[FINE > 0]
    if axis == "tau":
        both = np.exp(-np.outer(TAU, omega)) + np.exp(-np.outer(BETA - TAU, omega))
        points, kernel = TAU, both / -np.expm1(-BETA * omega)
    else:
        points, kernel = NU, 2 * omega / (NU[:, None] ** 2 + omega**2)
    values = np.trapezoid(kernel * mode(omega), omega)
    found = pyctint.spectrum((points, noisy(values), 1e-5), of="spin", axis=axis)
    assert not found.warnings and distance(found, mode) < 0.06
    assert (found.lower <= found.spectrum).all() and (found.spectrum <= found.upper).all()
    assert np.interp(0, found.omega, found.real) == pytest.approx(2 * real_part(0.8, 0, 0.3), 2e-3)


G = noisy(in_frequency(two_peaks))
ERROR, N = np.full(len(G), 1e-5), np.arange(len(G))


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        ("", (OMEGA, G.real, G.imag, ERROR), {}),
        ("", (OMEGA, G.real, G.imag, ERROR, ERROR), {}),
        ("iw ImG ReG", (OMEGA, G.imag, G.real), {"error": 1e-5}),
        ("omega ReSigma ImSigma err", (OMEGA, G.real, G.imag, ERROR), {}),
        ("n ReG ImG err", (N, G.real, G.imag, ERROR), {"beta": BETA, "axis": "matsubara"}),
        (
            "",
            np.hstack([np.array([-OMEGA, G.real, -G.imag])[:, ::-1], [OMEGA, G.real, G.imag]]),
            {"error": 1e-5},
        ),
        (
            "iw ReG_up ImG_up ReG_dn ImG_dn",
            (OMEGA, N, N, G.real, G.imag),
            {"error": 1e-5, "spin": "down"},
        ),
    ],
)
def test_tables_of_frequencies(tmp_path, header, columns, options):
    from pyctint.analysis.spectra._data import observations
    from pyctint.analysis.spectra._observations import Options

    np.savetxt(path := tmp_path / "g.dat", np.transpose(columns), header=header)
    data = observations(path, *Options(**options | {"spin": 1} if "spin" in options else options))
    assert data.matsubara and data.beta == BETA
    np.testing.assert_allclose(data.points, OMEGA)
    np.testing.assert_allclose([data.values, data.error], [[*G.real, *G.imag], [*ERROR, *ERROR]])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ((1j * OMEGA, G.conj(), 1e-5), {}, "negative imaginary part"),
        ((1j * OMEGA, G, 1e-5), {"beta": 20}, "no frequency"),
        ((1j * OMEGA, G, 1e-5), {"of": "spin"}, "needs the frequency 0"),
        ((1j * OMEGA, G, np.eye(150)), {}, "300 rows"),
        ((1j * OMEGA, G, 1e-5), {"site": 0}, "do not apply to arrays"),
        ((1j * OMEGA, G, 1e-5), {"of": "chi"}, "of must be"),
        ((1j * NU, NU, 1e-5), {"of": "spin", "spin": "up"}, "spin does not apply"),
    ],
)
def test_bad_input_is_named(source, options, message):
    with pytest.raises(InputError, match=message):
        pyctint.spectrum(source, **options)


HOPS, U = (0.4, 0.7), 2.0
DIMERS = {"kind": "matrix", "sites": [0, 1], "U": U, "beta": 25.0}
DIMERS["hopping"] = np.kron([[0, 1], [1, 0]], np.diag(HOPS))


@pytest.fixture(scope="module")
def dimers(tmp_path_factory):
    """Two levels, each with a bath site of its own, cold enough to be in their ground states."""
    tables = {
        "model": DIMERS,
        "run": CT_INT | {"sweeps": 30_000, "seed": 3},
        "measure": {"correlations": True},
    }
    path = tmp_path_factory.mktemp("dimers") / "dimers.h5"
    return pyctint.run(tables, path), path


def centre_and_weight(found):
    upper = found.omega > 0
    omega, values = found.omega[upper], found.spectrum[upper]
    weight = np.trapezoid(values, omega)
    return weight / np.trapezoid(values / np.hypot(omega, 0.05), omega), weight


@pytest.mark.slow
@pytest.mark.parametrize("site", [0, 1])
def test_a_site_has_the_poles_of_its_dimer(dimers, site):
    """The sampled charge correlation is too small at this length to place its pole."""
    exact = pyctint.run_exact({"model": DIMERS, "measure": {"correlations": True}})
    hop = HOPS[site]
    triplet = np.hypot(U / 4, 2 * hop) - U / 4
    double = (1 - U / 4 / np.hypot(U / 4, 2 * hop)) / 4
    poles = {
        "sigma": (3 * hop, U**2 / 8),
        "spin": (triplet, 1 - 2 * double),
        "charge": (triplet + U / 2, 2 * double),
    }
    for result, names, tolerance in ((exact, poles, 0.02), (dimers[0], ["sigma", "spin"], 0.12)):
        for name in names:
            # No grid holds a sharp pole to the default floor of an exact result.
            found = pyctint.spectrum(
                result, of=name, site=site, error=1e-4 if result is exact else None
            )
            assert not found.warnings
            assert centre_and_weight(found) == pytest.approx(poles[name], rel=tolerance), name


@pytest.mark.slow
def test_a_file_and_a_pickle_give_the_same_with_the_covariance(dimers, capsys, tmp_path):
    result, path = dimers
    direct = pyctint.spectrum(pickle.loads(pickle.dumps(result)), of="sigma", site=1, spin="up")
    saved = tmp_path / "sigma.json"
    main(["spectrum", str(path), "--of", "sigma", "--site", "1", "--spin", "up", "-o", str(saved)])
    found = json.loads(saved.read_text())
    assert found["of"] == "sigma" and not found["warnings"]
    np.testing.assert_allclose(found["spectrum"], direct.spectrum, atol=1e-6)
    assert "Sigma" in pyctint.plot(saved).axes[0].get_ylabel()
    with pytest.raises(InputError, match="from 0 to 1"):
        pyctint.spectrum(result, site=2)


def test_each_spin_of_a_split_level_is_its_own_lorentzian():
    model = {"kind": "anderson", "U": 0.0, "gamma": 0.3, "level": [-0.5, 0.5], "beta": 40.0}
    result = pyctint.run_exact({"model": model | {"half_bandwidth": 30.0}})
    for spin, level in (("up", -0.5), (1, 0.5)):
        found = pyctint.spectrum(result, spin=spin)
        assert not found.symmetric
        assert distance(found, lambda w, e=level: 0.3 / np.pi / ((w - e) ** 2 + 0.09)) < 0.08


@pytest.mark.slow
def test_the_spectrum_of_sigma_does_not_depend_on_the_unit_of_energy():
    found = []
    for unit in (1.0, 1e-3, 1e3):
        hopping = [[0, 1, -unit], [1, 2, -0.6 * unit], [0, 0, 0.3 * unit]]
        model = {"kind": "matrix", "hopping": hopping, "sites": [0, 1], "U": 3 * unit}
        tables = {"model": model | {"beta": 8 / unit}, "measure": {"frequencies": 64}}
        found.append(pyctint.spectrum(pyctint.run_exact(tables), of="sigma").spectrum / unit)
    assert np.abs(np.diff(found, axis=0)).sum(axis=1).max() < 0.02 * found[0].sum()
