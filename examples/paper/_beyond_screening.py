"""The fluxon from its local moment to a Fermi liquid, its resonance, and its Wilson ratio."""

import numpy as np
from _drawing import DELTA_CHI, GUIDE, POINTS, bethe_points, colours, legend, panels
from _series import Study, by_beta, local_green, on_curve
from _verdicts import Answer, Claim, with_error
from matplotlib.axes import Axes

import pyctint

INPUTS = ("wilson-control", *(f"screened-{x}" for x in ("warm", "cold", "colder", "coldest")))
TOGETHER = ("wilson-control", "screened-cold", "screened-colder", "screened-coldest")
# chi(0) T_K for Wilson's T_K, and the Bethe ansatz's ratio for the control's U = 6 Gamma.
WILSON_NUMBER, CONTROL_RATIO = 0.4107, 1.955
_COLDEST_BETA = 1e5


def at_fermi_level(result: pyctint.Result) -> float:
    """-Im G(i0) a site, if the result is a Fermi liquid: Sigma(0) is Hermitian then."""
    model = result.model | {"U": 0, "beta": _COLDEST_BETA}
    free = pyctint.run_exact({"model": model, "measure": {"frequencies": 2, "local": False}})
    sigma = result["sigma_iw"].mean[0, 0]
    first, second = np.linalg.inv(free["g_iw"].mean[0])
    inverse = (3 * first - second) / 2 - (sigma + sigma.conj().T) / 2
    return float(-np.linalg.inv(inverse).trace().imag / len(sigma))


def wilson_ratio(result: pyctint.Result) -> tuple[float, float]:
    """The spin's susceptibility over that of free quasi-particles in the resonance.

    The resonance is G = G(i0) / (1 + omega / width), and holds the specific heat of a density of
    states 1 / (pi width).
    """
    pinned, (green, error), chi = (
        at_fermi_level(result),
        local_green(result),
        result["delta_chi_spin"],
    )
    width = np.pi / result.model["beta"] / (pinned / green - 1)
    ratio = chi.mean * np.pi * width / 2
    return ratio, abs(ratio) * np.hypot(
        chi.error / chi.mean, pinned * error / green / (pinned - green)
    )


def _spectra(axes: Axes, results: list[pyctint.Result], pinned: float) -> list[pyctint.Spectrum]:
    spectra = [pyctint.spectrum(result) for result in results]
    for found, colour in zip(spectra, colours(len(spectra))[::-1], strict=True):
        axes.plot(found.omega, found.spectrum, color=colour, lw=1.2, label=f"β = {found.beta:,g}")
        axes.fill_between(found.omega, found.lower, found.upper, color=colour, alpha=0.25, lw=0)
    axes.axhline(pinned / np.pi, ls=":", **GUIDE)
    axes.set_xscale("symlog", linthresh=2e-3, linscale=0.7)
    axes.set_xticks([-0.1, -0.01, 0, 0.01, 0.1], ["−0.1", "−0.01", "0", "0.01", "0.1"])
    axes.set(xlim=(-0.3, 0.3), ylim=(0, 1.12 * pinned / np.pi), xlabel="ω", ylabel="A(ω)")
    legend(axes, loc="upper left", bbox_to_anchor=(0, 0.89))
    return spectra


def curve_claims(curve: pyctint.Curve, coldest: pyctint.Result) -> list[Claim]:
    scale, chi = curve.kondo_temperature, coldest["delta_chi_spin"]
    lowest, limit = 1 / (coldest.model["beta"] * scale.mean), WILSON_NUMBER / scale.mean
    return [
        on_curve("TΔχ_S is on the Bethe curve", curve),
        Claim("It is followed to T_K/10", f"T/T_K = {lowest:.3f}", "0.1 or below", lowest <= 0.1),
        Claim(
            "Δχ_S saturates at 0.4107/T_K",
            f"{with_error(chi.mean, chi.error)} for {limit:.0f}",
            "within 3σ, with σ below 10%",
            abs(chi.mean - limit) < 3 * chi.error < 0.3 * limit,
        ),
    ]


def resonance_claims(
    spectra: list[pyctint.Spectrum], results: list[pyctint.Result], pinned: float
) -> list[Claim]:
    heights = np.array([np.interp(0, each.omega, each.spectrum) for each in spectra])
    last, middle = results[-1], len(results[-1]["g_local"].mean) // 2
    scale = last.model["beta"] / np.pi
    direct, error = -scale * last["g_local"].mean[middle], scale * last["g_local"].error[middle]
    return [
        Claim(
            "The resonance grows on cooling",
            "A(0) = " + ", ".join(f"{height:.2f}" for height in heights),
            "at every step, and threefold",
            bool((np.diff(heights) > 0).all() and heights[-1] > 3 * heights[0]),
        ),
        Claim(
            "It nears the height that Friedel's rule pins, with no continuation",
            f"−βG(β/2)/π = {with_error(direct, error)} for {pinned / np.pi:.2f}",
            "85% to 100% of it, within 2σ",
            0.85 * pinned / np.pi - 2 * error < direct < pinned / np.pi + 2 * error,
        ),
    ]


def wilson_claims(
    cold: pyctint.Result, control: pyctint.Result, warm: pyctint.Result
) -> list[Claim]:
    (ratio, error), (checked, spread) = wilson_ratio(cold), wilson_ratio(control)
    spin, charge = cold["delta_chi_spin"].mean, warm["delta_chi_charge"].mean
    second = 2 * spin / (spin + charge)
    return [
        Claim(
            "The Wilson ratio is 2",
            f"{with_error(ratio, error)}, from χ_S and the resonance's width",
            "within 3σ, with σ below 20%",
            abs(ratio - 2) < 3 * error < 1.2,
        ),
        Claim(
            "That method is right for the Anderson model",
            f"{with_error(checked, spread)} for {CONTROL_RATIO}",
            "within 5%",
            abs(checked / CONTROL_RATIO - 1) < 0.05,
        ),
        Claim(
            "The Fermi liquid's 2χ_S/(χ_S + χ_C) agrees",
            f"{second:.3f}",
            "within 3σ of the first",
            abs(second - ratio) < 3 * error,
        ),
    ]


def answer(study: Study) -> Answer:
    results = by_beta(*(study[name] for name in INPUTS[1:]))
    found = pyctint.collapse(results)
    [curve], [cold], [control] = found.curves, study["screened-colder"], study["wilson-control"]
    scale = curve.kondo_temperature.mean
    figure, (moment, saturation, resonance) = panels(
        "The moment is screened", "The susceptibility saturates", "The resonance forms", wide=True
    )
    bethe_points(moment, curve)
    ratios = np.geomspace(0.04, 30, 100)
    saturation.plot(ratios, pyctint.kondo_curve(ratios) / ratios, **GUIDE)
    saturation.axhline(WILSON_NUMBER, ls=":", **GUIDE)
    x, used = curve.temperatures / scale, curve.used
    y, error = curve.t_chi.mean / x, curve.t_chi.error / x
    saturation.errorbar(x[used], y[used], error[used], fmt="o", color="C3", **POINTS)
    saturation.set(xscale="log", xlabel="$T/T_K$", ylabel=f"$T_K${DELTA_CHI}", ylim=(0, 0.47))

    with_green = [result for result in results if "g_local" in result]
    shown = [*study["screened-warm"][-2:], *with_green[-3:]]
    pinned = at_fermi_level(cold)
    spectra = _spectra(resonance, shown, pinned)
    claims = curve_claims(curve, results[-1]) + resonance_claims(spectra, shown, pinned)
    claims += wilson_claims(cold, control, study["screened-cold"][-1])
    return Answer(figure, claims, [text for each in spectra for text in each.warnings])
