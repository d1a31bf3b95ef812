"""Kondo temperatures from synthetic results, from reference data and from sampling."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support_references import cases

from pyctint import Estimate, InputError, Result, collapse, kondo_curve

BETAS = (10.0, 20.0, 40.0, 80.0, 160.0, 320.0)


def result(model, spin, charge=(0.0, 0.0), warnings=()):
    observables = {"delta_chi_spin": Estimate(*spin), "delta_chi_charge": Estimate(*charge)}
    return Result(model, {}, observables, list(warnings))


def series(
    scale, seed=0, noise=1e-3, betas=BETAS, shape=kondo_curve, charge=0.0, extra=0.0, **keys
):
    """Results on ``shape``, with a relative ``noise`` and a constant ``extra`` susceptibility."""
    rng = np.random.default_rng(seed)
    model = {"kind": "anderson", "U": 1 / scale} | keys
    exact = [beta * shape(1 / (beta * scale)) for beta in betas]
    return [
        result(model | {"beta": b}, (chi * rng.normal(1, noise) + extra, chi * noise), (charge, 0))
        for b, chi in zip(betas, exact, strict=True)
    ]


def warned(found, text):
    return any(text in warning for warning in found.warnings)


def test_clean_curves_give_both_scales_and_no_warning():
    scales = np.array([0.3, 0.05, 0.01, 2e-3, 3e-4, 5e-5])
    results = [r for k, scale in enumerate(scales) for r in series(scale, k)]
    found = collapse(np.random.default_rng(0).permutation(np.array(results, object)))
    assert found.warnings == []
    assert found.dof > 10 and found.chi2 < 2 * found.dof
    for curve, scale in zip(found.curves, scales, strict=True):
        assert curve.parameters == {"kind": "anderson", "U": 1 / scale}
        assert curve.used.all() and curve.dof == 5 and curve.reference == 0
        assert_allclose(curve.temperatures, 1 / np.array(BETAS[::-1]))
        for estimate, exact in (
            (curve.kondo_temperature, scale),
            (curve.relative_kondo_temperature, scale / scales[0]),
        ):
            assert abs(estimate.mean - exact) <= min(4 * estimate.error, 0.04 * exact)


def test_the_errors_match_the_scatter():
    pulls = []
    for seed in range(60):
        curve = collapse(series(0.02, 2 * seed, 5e-3) + series(0.005, 2 * seed + 1, 5e-3)).curves[1]
        pairs = ((curve.kondo_temperature, 0.005), (curve.relative_kondo_temperature, 0.25))
        pulls.append([(estimate.mean - exact) / estimate.error for estimate, exact in pairs])
    assert_allclose(np.sqrt(np.mean(np.square(pulls), axis=0)), 1, atol=0.25)


def test_the_relative_scale_assumes_no_curve():
    def other(x):
        return x / (1 + x)

    found = collapse(series(0.05, 1, shape=other) + series(0.01, 2, shape=other))
    relative = found.curves[1].relative_kondo_temperature
    assert abs(relative.mean - 0.2) < min(4 * relative.error, 0.002)
    assert warned(found, "do not follow the Kondo curve")
    assert not warned(found, "do not collapse")
    clean = collapse(series(0.05)).curves[0].kondo_temperature
    widened = found.curves[0].kondo_temperature
    assert widened.error / widened.mean > 20 * clean.error / clean.mean


def test_curves_of_different_shape_do_not_collapse():
    found = collapse(series(0.02) + series(0.01, shape=lambda x: kondo_curve(x**2)))
    assert warned(found, "do not collapse")


def test_curves_that_do_not_overlap_have_no_common_scale():
    found = collapse([r for scale in (3.0, 1.0, 1e-3, 3e-4, 1e-12) for r in series(scale)])
    assert [curve.reference for curve in found.curves] == [0, 0, 2, 2, None]
    assert found.curves[3].relative_kondo_temperature.mean == pytest.approx(0.3, rel=0.03)
    assert np.isnan(found.curves[4].relative_kondo_temperature.mean)
    assert warned(found, "do not overlap in T*chi: 0 1 | 2 3 | 4")


def test_temperatures_with_charge_fluctuations_are_left_out():
    results = series(1e-3, charge=1.2)
    found = collapse(results)
    assert found.curves[0].used.tolist() == [True, True, True, False, False, False]
    assert warned(found, "left out beta = 10, 20, 40, where charge fluctuates")
    assert collapse(results, charge_tolerance=np.inf).curves[0].used.all()


@pytest.mark.parametrize("extra", [-1.0, 1.0])
def test_the_error_covers_a_background_far_below_the_kondo_temperature(extra):
    results = series(0.025, betas=(200, 400, 800, 1600), charge=2.0, extra=extra)
    estimate = collapse(results).curves[0].kondo_temperature
    assert abs(estimate.mean - 0.025) / estimate.error == pytest.approx(1, abs=0.15)


def test_a_resonant_level_has_no_kondo_temperature():
    results = [result({"kind": "anderson", "beta": b}, (0.6, 0), (0.6, 0)) for b in (10, 1e4)]
    found = collapse(results)
    assert np.isnan(found.curves[0].kondo_temperature.mean)
    assert warned(found, "no temperature is in the Kondo regime")


def test_temperatures_below_the_level_spacing_are_left_out():
    ribbon = {"kind": "ribbon", "spin_orbit": 0.25}
    found = collapse(series(0.01, length=500, **ribbon) + series(0.01, length="inf", **ribbon))
    assert [curve.used.sum() for curve in found.curves] == [4, 6]
    assert warned(found, "length=500: left out beta = 160, 320, where the ribbon is too short")


@pytest.mark.parametrize(
    ("results", "text"),
    [
        (series(1.0, shape=lambda x: 1.0), "not below that of a free moment"),
        (series(1.0, shape=lambda x: 2.0), "not below that of a free moment"),
        (series(1.0, shape=lambda x: 0.0), "0 within its errors"),
        (series(1e-30), "do not fix T_K well"),
        (series(0.01, betas=[50]), "one temperature"),
        (series(0.01, field=0.1), "zero field"),
        (series(0.01, level=[0.1, -0.1]), "zero field"),
        (series(0.01, flux_width=0.3), "zero field"),
        (series(0.01, rashba=0.1), "mixes the spins"),
        (series(0.01, kind="bhz", length=500), "the ribbon is too short"),
        (series(0.01, kind="torus"), "single moment"),
        (series(0.01) * 2, "repeats another"),
        ([result({"kind": "anderson", "beta": 9}, (1, 0.1), warnings=["drift"])], "9): drift"),
        ([*series(0.01), Result({"kind": "weiss", "beta": 1}, {}, {}, [])], "no delta_chi_spin"),
        ([*series(0.01), result({"kind": "anderson", "beta": 1}, (1, np.inf))], "no finite"),
    ],
)
def test_warnings(results, text):
    found = collapse(results)
    assert warned(found, text)
    assert "warning: " in str(found)


def test_bad_input(tmp_path):
    for sources, text in (
        ([], "no result to collapse"),
        (Result({"kind": "weiss", "beta": 1}, {}, {}, []), "no delta_chi_spin"),
        (tmp_path, "holds no result files"),
        (tmp_path / "absent.h5", "absent.h5"),
        ([3], "not 3"),
    ):
        with pytest.raises(InputError, match=text):
            collapse(sources)
    with pytest.raises(InputError, match="above 0"):
        collapse(series(0.01), charge_tolerance=np.nan)


def test_the_fluxon_references():
    results = [
        result(c["model"], c["expect"]["delta_chi_spin"], c["expect"]["delta_chi_charge"])
        for c in cases("fluxon")
    ]
    found = collapse(results)
    curves = {(c.parameters["spin_orbit"], c.parameters["length"]): c for c in found.curves}
    assert curves[0.25, 500].used.tolist() == [True, False, False]
    assert np.isnan(curves[0.2, 500].kondo_temperature.mean)
    assert warned(found, "do not fix T_K well")

    # These values were read off a curve that is 2% high in T chi and in T / T_K. Reading it at
    # them gives back the data, so the same shift of the data must give back the values.
    shifted = [
        result(r.model, (r["delta_chi_spin"].mean / 1.02, r["delta_chi_spin"].error), (q.mean, 0))
        for r in results
        for q in [r["delta_chi_charge"]]
    ]
    rough = {
        (c.parameters["spin_orbit"], c.parameters["length"]): c.kondo_temperature.mean / 1.02
        for c in collapse(shifted).curves
    }
    for key, value in (((0.25, 500), 4.3e-4), ((0.25, "inf"), 4.3e-4), ((0.4, 500), 0.024)):
        assert rough[key] == pytest.approx(value, rel=0.04)
        estimate = curves[key].kondo_temperature
        assert abs(estimate.mean - value) < min(3 * estimate.error, 0.2 * value)
