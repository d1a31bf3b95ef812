"""A flux of finite width, which breaks time reversal and acts on the fluxon as a field."""

import numpy as np
from _drawing import DELTA_CHI, GUIDE, colours, draw, legend, panels
from _levels import Array
from _series import Study, local_spin
from _verdicts import Answer, Claim, with_error
from scipy.sparse.linalg import eigsh

import pyctint

INPUTS, TOGETHER = ("width", "width-field"), ()
# For lambda = 0.3, d = 2 and U = 2, from `make colder`.
KONDO_TEMPERATURE = 3.27e-3
# The resonance is within this, and the Hubbard peaks are outside.
_WINDOW = 0.1


def level(model: dict[str, object]) -> float:
    """How far the width moves the free level of a flux deep in the bulk."""
    deep = {"kind": "ribbon", "width": 15, "length": 25, "flux_distance": 7}
    lattice = pyctint.geometry(deep | {key: model[key] for key in ("spin_orbit", "flux_width")})
    assert lattice.hopping is not None
    start = np.zeros(lattice.hopping[0].shape[0], complex)
    start[lattice.sites] = np.arange(1, 7)
    levels, states = eigsh(lattice.hopping[0], 8, sigma=1e-5, v0=start)
    return float(abs(levels[(abs(states[lattice.sites]) ** 2).sum(axis=0).argmax()]))


def _green(result: pyctint.Result) -> tuple[Array, Array]:
    """-Im G(i omega_n) a site and spin. The error is as if those were fully correlated."""
    green = result["g_iw"]
    return tuple(
        abs(np.einsum("snii->sni", x.imag).mean(axis=(0, 2))) for x in (green.mean, green.error)
    )


def is_split(result: pyctint.Result) -> bool:
    """Only a spectrum with a dip at 0 makes -Im G rise with the frequency."""
    mean, error = _green(result)
    return bool(mean.max() - mean[0] > 3 * np.hypot(error[0], error[mean.argmax()]))


def _peak(found: pyctint.Spectrum) -> float:
    near = np.abs(found.omega) < _WINDOW
    return float(abs(found.omega[near][found.spectrum[near].argmax()]))


def half_way(widths: Array, values: Array) -> float:
    """The width at which rising values pass 1/2."""
    return float(np.interp(0.5, np.maximum.accumulate(values), widths, left=np.nan, right=np.nan))


def _claims(study: Study, levels: Array, spectra: list[pyctint.Spectrum]) -> list[Claim]:
    results, fields = study["width"], study["width-field"]
    widths = np.array([result.model["flux_width"] for result in results])
    peaks = np.array([_peak(found) for found in spectra])
    chi = np.array([result["delta_chi_spin"].mean for result in results])
    lost = half_way(widths, np.array([abs(local_spin(result)[0]) for result in results]))
    halved, split = half_way(widths, 1 - chi / chi[0]), [is_split(result) for result in results]
    moved = np.exp(np.interp(lost, widths[1:], np.log(levels[1:])))
    twins = [results[np.abs(levels - each.model["field"]).argmin()] for each in fields]
    ratios = [
        a["delta_chi_spin"].mean / b["delta_chi_spin"].mean
        for a, b in zip(twins, fields, strict=True)
    ]
    far = levels > 2 * KONDO_TEMPERATURE
    return [
        Claim(
            "The resonance splits, each spin to one side",
            "peak over level: " + ", ".join(f"{x:.1f}" for x in peaks[far] / levels[far]),
            "1.5 to 2.5, for levels above 2 T_K",
            bool(far.any() and (abs(peaks[far] / levels[far] - 2) < 0.5).all()),
        ),
        Claim(
            "The dip is in the data, with no continuation",
            "−Im G(iω_n) rises at w = " + (", ".join(f"{w:g}" for w in widths[split]) or "none"),
            "by 3σ at the widest, and not at w = 0",
            split[-1] and not split[0],
        ),
        Claim(
            "Screening is lost where the level reaches about T_K",
            f"⟨S^l⟩ = ½ at w = {lost:.3f}, level {moved / KONDO_TEMPERATURE:.1f} T_K; "
            f"Δχ_S is halved at {halved:.3f}",
            "0.5 to 3 T_K; the two widths within 0.01",
            bool(0.5 < moved / KONDO_TEMPERATURE < 3 and abs(lost - halved) < 0.01),
        ),
        Claim(
            "A thin flux in the field of that level does the same",
            "ratios of Δχ_S: " + ", ".join(f"{x:.2f}" for x in ratios),
            "within 15% of 1",
            all(abs(x - 1) < 0.15 for x in ratios),
        ),
        Claim(
            "A width of 0.23 leaves the screening alone",
            "Δχ_S = "
            + ", ".join(
                with_error(r["delta_chi_spin"].mean, r["delta_chi_spin"].error) for r in results[:2]
            ),
            "within 10% of the thin flux's",
            bool(abs(chi[1] / chi[0] - 1) < 0.1),
        ),
    ]


def answer(study: Study) -> Answer:
    results = study["width"]
    widths = np.array([result.model["flux_width"] for result in results])
    levels = np.array([level(result.model) for result in results])
    spectra = [pyctint.spectrum(result, spin="up") for result in results]
    figure, (real, imaginary, loss) = panels(
        "The resonance splits", "The same, as measured", "Screening is lost", wide=True
    )
    for result, found, colour in zip(results, spectra, colours(len(results)), strict=True):
        # Particle-hole symmetry makes spin down the mirror image of spin up.
        mean, lower, upper = ((x + x[::-1]) / 2 for x in (found.spectrum, found.lower, found.upper))
        real.plot(found.omega, mean, color=colour, lw=1.2)
        real.fill_between(found.omega, lower, upper, color=colour, alpha=0.2, lw=0)
        label = f"w = {result.model['flux_width']:g}"
        draw(imaginary, [result["g_iw"].omega, *_green(result)], "o-", color=colour, label=label)
    real.set(xlim=(-_WINDOW, _WINDOW), ylim=(0, None), xlabel="ω", ylabel="A(ω)")
    imaginary.set(ylim=(0, None), xlabel=r"$\omega_n$", ylabel=r"$-\mathrm{Im}\,G(i\omega_n)$")
    legend(imaginary)
    spins = np.abs([local_spin(result) for result in results]).T
    chi = np.array([(r["delta_chi_spin"].mean, r["delta_chi_spin"].error) for r in results]).T
    draw(loss, [widths[1:], *spins[:, 1:]], "o-", label=r"$|\langle S^l\rangle|$")
    label = f"{DELTA_CHI} over the thin flux's"
    draw(loss, [widths[1:], *chi[:, 1:] / chi[0, 0]], "s-", label=label)
    loss.axhline(0.5, ls=":", **GUIDE)
    loss.set(xlabel="w", ylim=(0, 1.15))
    legend(loss, loc="upper right")
    warnings = [text for found in spectra for text in found.warnings]
    return Answer(figure, _claims(study, levels, spectra), warnings)
