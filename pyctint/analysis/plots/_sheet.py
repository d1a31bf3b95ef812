"""The surface that every plot draws on: its axes, its style, and the numbers that it shows."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import LogFormatterSciNotation
from numpy.typing import ArrayLike

from pyctint._types import InputError, Reals
from pyctint.analysis.plots._labels import Label

Limits = tuple[float, float]

# Okabe and Ito's colours, which the colour-blind can tell apart, without the pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^v<>ph"
_DASHES = ("-", "--", "-.", ":")
_CURVE = "pyctint curve"
# Inches: one column of a two-column journal.
COLUMN = 3.4
FONT = 8
_LEGEND_INSIDE = 7
_LEGEND_ROWS = 16


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot is in use."""
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=150)
        return content.getvalue()


@dataclass
class Sheet:
    """One plot in the making, with the user's wishes for it.

    Attributes:
        given_axes: The user's axes; empty for a figure of our own.
        rows: The plotted numbers, as rows of the CSV file.
        notes: Warnings for the user.
    """

    given_axes: list[Axes]
    observable: str | None
    labels: Sequence[str] | None
    xlim: Limits | None
    ylim: Limits | None
    against: str | None = None
    rows: list[list[Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @cached_property
    def figure(self) -> Figure:
        if not self.given_axes:
            return _Figure((COLUMN, 2.7), dpi=150, layout="constrained")
        figure: Any = self.given_axes[0].figure
        return figure.figure  # The root, if the axes are in a subfigure.

    def single_axes(self) -> Axes:
        if len(self.given_axes) > 1:
            raise InputError(f"this plot takes one Axes as ax, not {len(self.given_axes)}")
        return self.given_axes[0] if self.given_axes else styled(self.figure.add_subplot())

    def panels(self, count: int) -> list[Axes]:
        """Side by side; or as many of them as the user has given."""
        if len(self.given_axes) > count:
            raise InputError(
                f"this plot takes up to {count} Axes as ax, not {len(self.given_axes)}"
            )
        if not self.given_axes:
            self.figure.set_figwidth(count * COLUMN)
        return self.given_axes or [*map(styled, self.figure.subplots(1, count))]

    def name_curves(self, automatic: list[Label]) -> list[Label]:
        """The user's labels, or else the automatic ones; a lone curve stays out of the legend."""
        if self.labels is None:
            return automatic if len(automatic) > 1 else [Label(automatic[0].plain, "")]
        texts = [self.labels] if isinstance(self.labels, str) else list(map(str, self.labels))
        if len(texts) != len(automatic):
            curves = "; ".join(label.plain for label in automatic)
            raise InputError(f"{len(texts)} labels are given for {len(automatic)} curves: {curves}")
        for text in filter(is_math_text, texts):
            try:
                MathTextParser("path").parse(text)
            except ValueError:
                raise InputError(f"cannot typeset the mathematics in the label {text}") from None
        return [Label(text, text) for text in texts]

    def record(
        self,
        curve: str,
        names: tuple[str, str],
        x: ArrayLike,
        y: ArrayLike,
        error: ArrayLike | None = None,
        band: tuple[Reals, Reals] | None = None,
    ) -> None:
        """Keep numbers for the CSV file."""
        columns = [x, y, error, *(band or (None, None))]
        cells = [[""] * np.size(x) if c is None else np.ravel(c).tolist() for c in columns]
        self.rows += [[curve, *names, *row] for row in zip(*cells, strict=True)]

    def draw_curve(
        self, ax: Axes, label: Label, names: tuple[str, str], columns: Any, **changes: Any
    ) -> dict[str, Any]:
        """Draw and record x, y and errors in the next style, which is returned."""
        style = next_style(ax) | changes
        count_curve(draw_points(ax, *columns, label=label.typeset, **style))
        self.record(label.plain, names, *columns)
        return style

    def finish(self, ax: Axes, xlabel: str, ylabel: str, *, legend: str = "best") -> None:
        """Label the axes, apply the user's ranges, and add the legend."""
        ax.set_xlabel(xlabel)
        ax.set_ylabel(ylabel)
        for name, limits, scale, apply in (
            ("xlim", self.xlim, ax.get_xscale(), ax.set_xlim),
            ("ylim", self.ylim, ax.get_yscale(), ax.set_ylim),
        ):
            if limits and scale == "log" and limits[0] <= 0:
                raise InputError(f"{name} must be positive, since that axis is logarithmic")
            if limits:
                apply(limits)
        tidy_log_ticks(ax)
        self._add_legend(ax, legend)

    def _add_legend(self, ax: Axes, place: Any) -> None:
        count = len(ax.get_legend_handles_labels()[0])
        options: dict[str, Any] = {"frameon": False, "handlelength": 1.6, "labelspacing": 0.3}
        if self.given_axes and count > _LEGEND_INSIDE:
            ax.legend(loc=place, ncols=2, fontsize="xx-small", columnspacing=0.8, **options)
        elif count > _LEGEND_INSIDE:
            columns = -(-count // _LEGEND_ROWS)
            legend = ax.legend(
                loc="upper left", bbox_to_anchor=(1, 1), ncols=columns, fontsize=FONT - 1, **options
            )
            width = legend.get_window_extent().width / self.figure.dpi
            self.figure.set_figwidth(self.figure.get_figwidth() + width)
        elif count:
            ax.legend(loc=place, fontsize="small" if self.given_axes else FONT - 1, **options)


def styled(ax: Axes, smaller: int = 0) -> Axes:
    """Give axes of our own the look of a journal's figure."""
    ax.tick_params(which="both", direction="in", top=True, right=True, labelsize=FONT - smaller)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(FONT - smaller + 1)
        axis.get_offset_text().set_fontsize(FONT - smaller)
    return ax


def tidy_log_ticks(ax: Axes) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "log":
            axis.set_major_formatter(_LogLabels(labelOnlyBase=True))
            axis.set_minor_formatter(_LogLabels(labelOnlyBase=False))


class _LogLabels(LogFormatterSciNotation):
    """Powers of ten; or where fewer than two are in view, plain numbers on minor ticks too."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        if np.floor(np.log10(high)) > np.ceil(np.log10(low)):
            return super().__call__(x, pos) if self.labelOnlyBase else ""
        mantissa, exponent = f"{x:e}".split("e")
        if high > 4 * low and mantissa[0] not in "125":
            return ""
        if 1e-3 <= x < 1e4:
            return f"{x:g}"
        return rf"${float(mantissa):g}{{\times}}10^{{{int(exponent)}}}$"


def next_style(ax: Axes) -> dict[str, Any]:
    """Colour, marker and dashes of a new curve. They go on from earlier plots on these axes."""
    index = sum(str(line.get_gid()).startswith(_CURVE) for line in ax.lines)
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index // len(COLOURS) % len(_DASHES)],
    }


def shading(colour: str) -> dict[str, Any]:
    """The style of a band. It is pale as well as translucent, since EPS has no transparency."""
    return {"color": (1 + np.array(to_rgb(colour))) / 2, "alpha": 0.5, "linewidth": 0}


def count_curve(line: Line2D) -> None:
    """Let `next_style` know of this curve."""
    axes: Any = line.axes
    line.set_gid(f"{_CURVE} {len(axes.lines)}")


def draw_points(ax: Axes, x: ArrayLike, y: ArrayLike, error: ArrayLike, **style: Any) -> Line2D:
    """Points with error bars. An unknown error gets no bar."""
    bars = np.where(np.isfinite(error), error, np.nan)
    sizes: dict[str, Any] = {"markersize": 3.2, "linewidth": 0.9, "elinewidth": 0.7, "capsize": 1.5}
    return ax.errorbar(x, y, bars, markeredgewidth=0.7, **sizes | style).lines[0]


def draw_guide(ax: Axes, x: Reals, y: Reals, label: str, linestyle: str) -> None:
    """A reference line, which has no say in the ranges and replaces an earlier one of its name."""
    for line in ax.lines:
        if line.get_label() == label:
            line.remove()
    guide = Line2D(x, y, color="0.35", linewidth=0.8, label=label, zorder=1)
    guide.set(linestyle=linestyle, in_layout=False)
    ax.add_artist(guide)
