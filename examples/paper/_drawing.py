"""What the figures share: panels, colours, susceptibility curves and small files."""

from pathlib import Path
from typing import Any

import numpy as np
from _series import Results, against_temperature, grouped, scaled
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import pyctint

SYMBOLS = {"spin_orbit": "λ", "U": "U"}
GUIDE: dict[str, Any] = {"color": "0.3", "linewidth": 0.9, "zorder": 1}
POINTS: dict[str, Any] = {"markersize": 3.5, "linewidth": 1}
DELTA_CHI = r"$\Delta\chi_S$"


def panels(*titles: str, share: bool = False, wide: bool = False) -> tuple[Figure, list[Axes]]:
    """A row of panels, lettered if there are several."""
    size = (11.4 if wide else 8.4, 3.7) if len(titles) > 1 else (6.8, 4.6)
    figure = Figure(figsize=size, layout="constrained")
    row = list(figure.subplots(1, len(titles), sharey=share, squeeze=False)[0])
    for letter, title, axes in zip("abc", titles, row, strict=False):
        axes.set_title(f"({letter}) {title}" if len(row) > 1 else title, loc="left", size=10)
    return figure, row


def colours(count: int) -> list[Any]:
    return list(colormaps["plasma"](np.linspace(0, 0.85, count)))


def legend(axes: Axes, **options: Any) -> None:
    axes.legend(frameon=False, fontsize=8, labelspacing=0.3, **options)


def curie_lines(axes: Axes, *denominators: int) -> None:
    """Draw 1/(n T) for each n, without changing the limits."""
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    ends = np.array(axes.get_xlim())
    for n in denominators:
        style, label = ("--", "1/T") if n == 1 else (":", f"1/{n}T")
        axes.plot(ends, 1 / (n * ends), style, label=label, **GUIDE)


def susceptibilities(axes: Axes, results: Results, key: str, *denominators: int) -> None:
    """delta_chi_spin against T for each value of a model key, beside Curie laws."""
    groups = grouped(results, key)
    for (value, series), colour in zip(groups.items(), colours(len(groups)), strict=True):
        temperatures, means, errors = against_temperature(series, "delta_chi_spin")
        label = f"{SYMBOLS[key]} = {value:g}"
        axes.errorbar(temperatures, means, errors, fmt="o-", color=colour, label=label, **POINTS)
    axes.set(xscale="log", yscale="log", xlabel="T", ylabel=DELTA_CHI)
    curie_lines(axes, *denominators)
    legend(axes)


def draw(axes: Axes, rows: Any, fmt: str, **style: Any) -> None:
    """Points from the rows x, y and its error."""
    x, y, error = rows
    axes.errorbar(x, y, error, fmt=fmt, **POINTS, **style)


def bethe_points(axes: Axes, curve: pyctint.Curve) -> None:
    """One model on the Bethe curve. Points that are not fitted are open."""
    scale = np.nan_to_num(curve.kondo_temperature.mean, nan=curve.temperatures.min())
    points = scaled(curve, scale)
    ratios = np.geomspace(points[0].min() / 2, 2 * points[0].max(), 100)
    axes.plot(ratios, pyctint.kondo_curve(ratios), label="Bethe ansatz", **GUIDE)
    label = f"$T_K$ = {scale:.2g}"
    draw(axes, points[:, curve.used], "o", color="C3", label=label)
    label = "not fitted"
    draw(axes, points[:, ~curve.used], "o", color="C3", mfc="w", label=label)
    axes.set(xscale="log", xlabel="$T/T_K$", ylabel=f"T{DELTA_CHI}", ylim=(0, 0.9))
    legend(axes, loc="upper left")


def save(figure: Figure, path: Path) -> None:
    """Write a PNG with a palette, which takes a third of the bytes."""
    figure.set_dpi(120)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
