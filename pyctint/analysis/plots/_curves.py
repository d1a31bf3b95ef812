"""Numbers against T or a scanned key, Green functions, self-energies and spectra."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pyctint._catalogue import AXES
from pyctint._estimate import Estimate
from pyctint._result import Result
from pyctint._types import InputError, Reals
from pyctint.analysis.plots._labels import Label, label_models, symbol
from pyctint.analysis.plots._sheet import (
    COLOURS,
    Sheet,
    count_curve,
    draw_guide,
    next_style,
    shading,
)
from pyctint.analysis.plots._sources import Band, Given
from pyctint.analysis.spectra import spectrum

# The frequencies in view hold all but this share of the weight on either side.
_HIDDEN = 0.005


def _having(sheet: Sheet, results: dict[str, Result], name: str) -> dict[str, Result]:
    """The results with this observable. The others, and their own warnings, are noted."""
    kept = {key: result for key, result in results.items() if name in result}
    if not kept:
        known = dict.fromkeys(key for result in results.values() for key in result.observables)
        hint = f"there are: {', '.join(known)}" if known else "the sampling has given nothing yet"
        raise InputError(f"no result here has {name}; {hint}")
    for key, result in results.items():
        notes = result.warnings if key in kept else [f"left out, since it has no {name}"]
        sheet.notes += [f"{key}: {note}" for note in notes]
    return kept


def draw_chi(sheet: Sheet, given: Given) -> None:
    """One curve for each model, through the values of one key."""
    given.allow("chi")
    name = sheet.observable or _main_susceptibility(given.results)
    series: dict[str, list[Result]] = {}
    models, having = [], _having(sheet, given.results, name).values()
    against = _abscissa([result.model for result in having], sheet.against)
    key = "beta" if against == "T" else against
    for result in having:
        if result[name].dims:
            raise InputError(f"{name} is an array; the chi plot shows a number against {against}")
        model = {other: value for other, value in result.model.items() if other != key}
        if model not in models:
            models.append(model)
        series.setdefault(f"model {models.index(model)}", []).append(result)
    labels = sheet.name_curves(label_models(models, list(series)))
    ax = sheet.single_axes()
    tables = []
    for label, results in zip(labels, series.values(), strict=True):
        power = -1 if against == "T" else 1
        rows = sorted((r.model[key] ** power, r[name].mean, r[name].error) for r in results)
        sheet.draw_curve(ax, label, (against, name), np.array(rows).T)
        tables += rows
    t, mean, _ = np.array(tables).T
    ax.set_xscale("log" if key == "beta" else "linear")
    if "chi" in name and against == "T":
        _scale_for(ax, mean)
        wide = np.geomspace(t.min() / 1e3, t.max() * 1e3, 400)
        for text, moment, dashes in (("1/T", 1.0, "--"), ("1/2T", 0.5, ":")):
            draw_guide(ax, wide, moment / wide, f"${text}$", dashes)
            sheet.record(text, ("T", name), np.unique(t), moment / np.unique(t))
    sheet.finish(ax, symbol(against), symbol(name))


def _abscissa(models: list[dict[str, Any]], wanted: str | None) -> str:
    """T, unless that is the same for all; then the key that takes the most values."""
    numeric = [k for k in models[0] if all(type(m.get(k)) in (int, float) for m in models)]
    if wanted not in (None, "T", *numeric):
        raise InputError(f"against must be T or one of {', '.join(numeric)}, not {wanted!r}")
    counts = {key: len({model[key] for model in models}) for key in numeric}
    most = max(counts, key=counts.__getitem__)
    return wanted or ("T" if counts["beta"] > 1 or counts[most] == 1 else most)


def _main_susceptibility(results: dict[str, Result]) -> str:
    """The weiss kind has only the local one."""
    names = ("delta_chi_spin", "chi_spin_local")
    return next((n for n in names if any(n in result for result in results.values())), names[0])


def _scale_for(ax: Axes, values: Reals) -> None:
    """Logarithmic; with a linear stretch around 0 if some values would not show otherwise."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    if (values > 1e-9 * largest).all() and ax.get_yscale() != "symlog":
        ax.set_yscale("log")
    elif largest > 1e-9:
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(largest) - 2), linscale=0.5)


def draw_green(sheet: Sheet, given: Given) -> None:
    """-G(tau), against tau / beta if the temperatures differ."""
    given.allow("green")
    results = _having(sheet, given.results, "g_local")
    models = [result.model for result in results.values()]
    labels = sheet.name_curves(label_models(models, list(results)))
    scaled = len({model["beta"] for model in models}) > 1
    ax = sheet.single_axes()
    for label, result in zip(labels, results.values(), strict=True):
        green = result["g_local"]
        x = np.asarray(green.tau) / (result.model["beta"] if scaled else 1)
        names = ("tau/beta" if scaled else "tau", "-g_local")
        columns = (x, -green.mean, green.error)
        sheet.draw_curve(ax, label, names, columns, markersize=1.6, capsize=0, linewidth=0.7)
    values = -np.concatenate([result["g_local"].mean for result in results.values()])
    if 0 < 10 * values.min() < values.max():
        ax.set_yscale("log")
    sheet.finish(ax, r"$\tau/\beta$" if scaled else r"$\tau$", r"$-G(\tau)$")


def draw_sigma(sheet: Sheet, given: Given) -> None:
    """The imaginary part of the local Sigma, and beside it the real part."""
    given.allow("sigma")
    name = sheet.observable or "sigma_iw"
    results = _having(sheet, given.results, name)
    first = next(iter(results.values()))[name]
    if first.dims != AXES["sigma_iw"]:
        raise InputError(f"the sigma plot shows sigma_iw, sigma_iw_causal or g_iw, not {name}")
    curves = _distinct_diagonals(first) if len(results) == 1 else {}
    if not 0 < len(curves) <= len(COLOURS):
        labels = label_models([result.model for result in results.values()], list(results))
        means = (
            r.derive(lambda m: np.einsum("snii->nsi", m[name]).mean(axis=(1, 2)))
            for r in results.values()
        )
        grids = (result[name].omega for result in results.values())
        curves = {k: replace(e, omega=w) for k, e, w in zip(labels, means, grids, strict=True)}
    labels = sheet.name_curves(list(curves))
    letter = "G" if name == "g_iw" else r"\Sigma"
    for ax, part in zip(sheet.panels(2), ("Im", "Re"), strict=False):
        for label, curve in zip(labels, curves.values(), strict=True):
            shown = curve.imag if part == "Im" else curve.real
            label = label if part == "Im" else Label(label.plain, "")
            columns = shown.omega, shown.mean, shown.error
            style = {"markersize": 1.6, "capsize": 0, "linewidth": 0.7}
            sheet.draw_curve(ax, label, ("omega", f"{part} {name}"), columns, **style)
        sheet.finish(ax, r"$\omega_n$", rf"$\mathrm{{{part}}}\,{letter}(i\omega_n)$")


def _distinct_diagonals(function: Estimate) -> dict[Label, Estimate]:
    curves = {}
    for site in range(function.mean.shape[-1]):
        up, down = (function[spin, :, site, site] for spin in (0, 1))
        alike = np.allclose(up.mean, down.mean, rtol=1e-9, atol=1e-12)
        for spin, each in {"": up}.items() if alike else {" up": up, " down": down}.items():
            curves[Label(f"site {site}{spin}", f"site {site}{spin}")] = each
    return curves


_SPECTRA = {
    "g": r"$A(\omega)$",
    "sigma": r"$-\mathrm{Im}\,\Sigma(\omega)/\pi$",
    "spin": r"$\mathrm{Im}\,\chi_S(\omega)/\pi$",
    "charge": r"$\mathrm{Im}\,\chi_C(\omega)/\pi$",
}


def draw_spectrum(sheet: Sheet, given: Given) -> None:
    """A(omega) with its band. Results are continued first, with the default options."""
    given.allow("spectrum", "spectra")
    bands = list(given.spectra)
    if given.results:
        results = _having(sheet, given.results, "g_local")
        bands += [Band.of(name, vars(spectrum(result))) for name, result in results.items()]
    labels = sheet.name_curves(label_models([b.model for b in bands], [b.name for b in bands]))
    ax = sheet.single_axes()
    # Earlier plots on these axes stay in view.
    ends: list[Any] = list(ax.get_xlim()) if ax.has_data() else []
    for label, band in zip(labels, bands, strict=True):
        style = next_style(ax)
        style.update(marker="", linewidth=1.1, label=label.typeset)
        ax.fill_between(band.omega, band.lower, band.upper, **shading(style["color"]))
        count_curve(ax.plot(band.omega, band.spectrum, **style)[0])
        names = ("omega", "spectrum")
        sheet.record(label.plain, names, band.omega, band.spectrum, band=(band.lower, band.upper))
        sheet.notes += [f"{band.name}: {text}" for text in band.warnings]
        ends += _support(band)
    ax.set_xlim(min(ends), max(ends))
    ax.set_ylim(0, 1.06 * ax.dataLim.y1 or 1)
    titles = (_SPECTRA.get(band.function, "spectrum") for band in bands)
    sheet.finish(ax, r"$\omega$", ", ".join(dict.fromkeys(titles)))


def _support(band: Band) -> list[float]:
    """The frequencies worth showing. A long, thin tail is cut short."""
    weight = np.cumsum(np.abs(band.spectrum) * np.gradient(band.omega))
    low, high = np.interp(np.array([_HIDDEN, 1 - _HIDDEN]) * weight[-1], weight, band.omega)
    left, right = np.interp(np.array([0.15, 0.85]) * weight[-1], weight, band.omega)
    low, high = max(low, left - (right - left)), min(high, right + (right - left))
    margin = 0.1 * (high - low) or 1.0
    # An odd spectrum is shown from 0.
    start = 0.0 if band.spectrum.min() < -0.5 * band.spectrum.max() else band.omega.min()
    return [max(low - margin, start), min(high + margin, band.omega.max())]
