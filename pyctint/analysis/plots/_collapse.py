"""T chi against T / T_K on the universal curve, with the Kondo temperatures in an inset."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pyctint._estimate import round_to_error
from pyctint._types import InputError
from pyctint.analysis.kondo import Curve, collapse_named, kondo_curve
from pyctint.analysis.plots._labels import Label, label_models, symbol, varied_keys
from pyctint.analysis.plots._sheet import Sheet, draw_guide, draw_points, styled, tidy_log_ticks
from pyctint.analysis.plots._sources import Given

_NAMES = ("T/T_K", "T*delta_chi_spin")


def draw_collapse(sheet: Sheet, given: Given) -> None:
    """Temperatures that the fit left out get open symbols."""
    given.allow("collapse", "collapses", single=bool(given.collapses))
    found = given.collapses[0] if given.collapses else collapse_named(given.results)
    curves = [curve for curve in found.curves if curve.kondo_temperature.mean > 0]
    if not curves:
        raise InputError("; ".join(["no curve has a Kondo temperature", *found.warnings]))
    sheet.notes += found.warnings
    labels = label_models([c.parameters for c in curves], [c.label for c in curves])
    if len(curves) == 1 and sheet.labels is None:
        scale = curves[0].kondo_temperature
        mean, error = round_to_error(scale.mean, scale.error)
        labels = [Label(labels[0].plain, rf"$T_K$ = {mean} $\pm$ {error}")]
    else:
        labels = sheet.name_curves(labels)
    ax = sheet.single_axes()
    styles = [_draw_curve(sheet, ax, c, label) for c, label in zip(curves, labels, strict=True)]

    # The range shows the whole crossover, and keeps the lower right corner free for the inset.
    low = min(0.05, ax.dataLim.x0 / 2)
    high = max(10 / low**1.5, 2 * ax.dataLim.x1)
    if sheet.xlim and sheet.xlim[0] > 0:
        low, high = sheet.xlim
    ratios = np.geomspace(low, high, 200)
    draw_guide(ax, ratios, kondo_curve(ratios), "Bethe ansatz", "-")
    sheet.record("Bethe ansatz", _NAMES, ratios, kondo_curve(ratios))
    ax.set(xscale="log", xlim=(low, high), ylim=(0, max(1.0, 1.03 * ax.dataLim.y1)))
    sheet.finish(ax, "$T/T_K$", r"$T\,\Delta\chi_S$", legend="upper left")

    key, positions = _abscissa(curves)
    scales = [curve.kondo_temperature for curve in curves]
    for label, x, scale in zip(labels, positions, scales, strict=True):
        sheet.record(label.plain, (key, "T_K"), x, scale.mean, scale.error)
    if len(curves) > 1:
        _draw_inset(ax, curves, styles)


def _draw_curve(sheet: Sheet, ax: Axes, curve: Curve, label: Label) -> dict[str, Any]:
    columns = np.array(
        [curve.temperatures / curve.kondo_temperature.mean, curve.t_chi.mean, curve.t_chi.error]
    )
    style = sheet.draw_curve(ax, label, _NAMES, columns[:, curve.used], linestyle="none")
    if not curve.used.all():
        x, y, error = columns[:, ~curve.used]
        draw_points(ax, x, y, error, markerfacecolor="white", zorder=1.5, **style)
        sheet.record(f"{label.plain} (not fitted)", _NAMES, x, y, error)
    return style


def _abscissa(curves: list[Curve]) -> tuple[str, list[float]]:
    """The numerical parameter with most values, or else the curves' numbers."""
    models = [curve.parameters for curve in curves]
    keys = [k for k in varied_keys(models) if all(type(m.get(k)) in (int, float) for m in models)]
    if not keys:
        return "curve", list(range(len(curves)))
    key = max(keys, key=lambda k: len({model[k] for model in models}))
    return key, [model[key] for model in models]


def _draw_inset(ax: Axes, curves: list[Curve], styles: list[dict[str, Any]]) -> None:
    inset = styled(ax.inset_axes((0.66, 0.15, 0.31, 0.31)), smaller=2)
    key, positions = _abscissa(curves)
    families: dict[str, list[tuple[float, float]]] = {}
    for curve, x, style in zip(curves, positions, styles, strict=True):
        scale = curve.kondo_temperature
        # The error is that of ln T_K, so the bar never reaches 0.
        spread = np.expm1(np.array([[-1.0], [1.0]]) * min(scale.error / scale.mean, 20))
        draw_points(inset, [x], [scale.mean], scale.mean * abs(spread), **style)
        others = repr({k: value for k, value in curve.parameters.items() if k != key})
        families.setdefault(others, []).append((x, scale.mean))
    for points in families.values():
        inset.plot(*np.transpose(sorted(points)), color="0.6", linewidth=0.6, zorder=1)
    if inset.dataLim.y1 > 3 * inset.dataLim.y0 or inset.dataLim.y1 < 1e-3:
        inset.set_yscale("log")
    else:
        inset.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5]))
    inset.margins(0.15)
    whole = all(x == int(x) for x in positions)
    inset.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5], integer=whole))
    inset.set_xlabel(symbol(key), labelpad=0)
    inset.set_ylabel("$T_K$", labelpad=1)
    tidy_log_ticks(inset)
