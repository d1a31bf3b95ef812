"""Whether a run's errors can be trusted: its bins, its orders, and its error against bin size."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pyctint._result import Result
from pyctint._types import InputError
from pyctint.analysis.plots._labels import Label, symbol
from pyctint.analysis.plots._sheet import COLOURS, COLUMN, FONT, Sheet, shading, styled
from pyctint.analysis.plots._sources import Given

_PREFERRED = ("delta_chi_spin", "chi_spin_local", "sign", "order", "double_occupancy")
_TRACES = 3


def draw_diagnostics(sheet: Sheet, given: Given) -> None:
    given.allow("diagnostics", single=True)
    if sheet.xlim or sheet.ylim:
        raise InputError("xlim and ylim do not apply to the diagnostics, which have several panels")
    ((source, result),) = given.results.items()
    traces = result._diagnostics.get("traces")
    if not traces:
        raise InputError(f"{source} has no bins: it is exact, or its run is still warming up")
    if sheet.observable is None:
        names = list(dict.fromkeys(n for n in (*_PREFERRED, *traces) if n in traces))[:_TRACES]
    elif sheet.observable in traces:
        names = [sheet.observable]
    else:
        raise InputError(f"{source} has no bins of {sheet.observable}, only of {', '.join(traces)}")
    sheet.notes += [f"{source}: {text}" for text in result.warnings]
    *panels, histogram, binning = _panels(sheet, len(names))
    for ax, name in zip(panels, names, strict=False):
        _draw_trace(sheet, ax, result, name)
    panels[-1].set_xlabel("measured sweeps of each chain")
    _draw_orders(sheet, histogram, result)
    _draw_binning(sheet, binning, result, names)


def _panels(sheet: Sheet, traces: int) -> list[Axes]:
    if sheet.given_axes:
        if len(sheet.given_axes) != 3:
            raise InputError(f"the diagnostics take three Axes as ax, not {len(sheet.given_axes)}")
        return sheet.given_axes
    figure = sheet.figure
    figure.set_size_inches(2 * COLUMN + 0.2, 4.4)
    grid = figure.add_gridspec(1, 2, width_ratios=(3, 2))
    left = grid[0].subgridspec(traces, 1).subplots(sharex=True, squeeze=False)
    right = grid[1].subgridspec(2, 1).subplots(squeeze=False)
    return [styled(ax) for ax in (*left.flat, *right.flat)]


def _draw_trace(sheet: Sheet, ax: Axes, result: Result, name: str) -> None:
    """The bins of each chain, over the mean and its error."""
    chains, sweeps, values = result._diagnostics["traces"][name]
    for chain in np.unique(chains):
        x, y = sweeps[chains == chain], values[chains == chain]
        ax.plot(x, y, ".-", color=COLOURS[chain % len(COLOURS)], markersize=2, linewidth=0.5)
        sheet.record(f"chain {chain}", ("sweep", name), x, y)
    mean, error = result[name].mean, result[name].error
    ax.axhline(mean, color="black", linewidth=0.7)
    if np.isfinite(error):
        ax.axhspan(mean - error, mean + error, **shading("0.2"))
    sheet.record("mean", ("sweep", name), sweeps.max(), mean, error)
    ax.set_ylabel(symbol(name))


def _draw_orders(sheet: Sheet, ax: Axes, result: Result) -> None:
    counts = result._diagnostics["order_histogram"]
    orders = np.arange(np.flatnonzero(counts)[0], len(counts))
    shares = counts[orders] / counts.sum()
    ax.stairs(shares, np.append(orders, len(counts)) - 0.5, fill=True, color=COLOURS[0])
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set(xlabel="expansion order", ylabel="probability")
    sheet.record("histogram", ("order", "probability"), orders, shares)


def _draw_binning(sheet: Sheet, ax: Axes, result: Result, names: list[str]) -> None:
    """Errors in units of the reported one. They level off once the bins are long enough."""
    for name in names:
        sizes, errors = result._diagnostics["binning"][name]
        reported = result[name].error
        ratios = errors / (reported if 0 < reported < np.inf else errors[0])
        # The standard error of a standard error, from the number of bins.
        spread = ratios / np.sqrt(2 * np.maximum(result.run["sweeps"] / sizes - 1, 1))
        label = Label(name, symbol(name))
        sheet.draw_curve(ax, label, ("bin_size", "error/reported"), (sizes, ratios, spread))
    ax.axhline(1, color="0.35", linewidth=0.8, linestyle="--", zorder=1)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:.10g}")
    ax.set(xlabel="sweeps in a bin", ylabel="error / reported error", ylim=(0, None))
    ax.legend(frameon=False, fontsize="small" if sheet.given_axes else FONT - 1)
