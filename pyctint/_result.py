"""What a calculation returns, and how it is written for people."""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyctint._types import Reals

_WIDTH = 100
_LONGEST_VALUE = 40
_STOPS = {
    "sweeps": "finished: the sweeps are done",
    "target_error": "finished: the target error is met",
    "max_time": "stopped by max_time",
    "slurm_time": "stopped ahead of the SLURM job's end",
    "signal": "stopped by a signal",
    "running": "a checkpoint: the run is still going, or was cut off",
}


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """One observable: a number or an array, with its standard error.

    Attributes:
        mean: The value.
        error: One standard deviation, shaped like ``mean``. For complex values its real and
            imaginary parts are the errors of the real and the imaginary part.
        tau_int: Integrated autocorrelation time in sweeps (1/2 if uncorrelated), for numbers.
        tau: The imaginary times of a function of tau.
        omega: The Matsubara frequencies of a function of frequency.
        deviations: For ``g_local`` and the maps, one row a bin, scaled so that the covariance of
            the mean is ``deviations.T @ deviations``.
    """

    mean: Any
    error: Any
    tau_int: float | None = None
    tau: Reals | None = None
    omega: Reals | None = None
    deviations: Reals | None = None

    @property
    def _ndim(self) -> int:
        return np.ndim(self.mean)

    def __repr__(self) -> str:
        if self._ndim:
            kind = "complex" if np.iscomplexobj(self.mean) else "real"
            return f"{kind} array of shape {np.shape(self.mean)}"
        return " +/- ".join(round_to_error(self.mean, self.error))


def exact(value: Any, *, tau: Reals | None = None, omega: Reals | None = None) -> Estimate:
    """An exact number or array in the form of a sampled one, with an error of 0."""
    if np.ndim(value) == 0:
        return Estimate(float(value), 0.0)
    return Estimate(value, np.zeros_like(value), tau=tau, omega=omega)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The observables of one model. ``result["delta_chi_spin"]`` is an `Estimate`.

    Printing a result gives the report of ``pyctint report``.

    Attributes:
        model: The ``[model]`` table with its defaults filled in.
        run: Ranks, seed, sweeps and other facts about the sampling.
        observables: Every estimate, by name.
        warnings: Reasons to distrust the numbers, each with what to do.
    """

    model: dict[str, Any]
    run: dict[str, Any]
    observables: dict[str, Estimate]
    warnings: list[str]
    _diagnostics: dict[str, Any] = field(default_factory=dict)
    # For a continuation: the diagonals of the matrices, by name and with deviations. G and Sigma
    # are [spin, point, site], and a correlation is [time, site and then the total]. No file holds
    # them, since they follow from its bins.
    _elements: Callable[[], dict[str, Estimate]] = field(default=dict, compare=False)
    # What `pyctint.run` needs of its ``start``. No file holds it.
    _warm_start: Any = field(default=None, compare=False)

    def __repr__(self) -> str:
        lines = [
            format_paragraph("model", format_keys(self.model, self.model)),
            format_paragraph("run", _run_facts(self.run)),
        ]
        if "stopped_by" in self.run and self.run.get("method") != "exact":
            lines.append(format_paragraph("state", _STOPS[self.run["stopped_by"]]))
        lines += [format_paragraph("read", text) for text in self.run.get("read", ())]
        numbers = {name: e for name, e in self.observables.items() if e._ndim == 0}
        if numbers:
            rows = [["observable", "mean", "error", "tau_int"]]
            for name, estimate in numbers.items():
                tau_int = "" if estimate.tau_int is None else f"{estimate.tau_int:.1f}"
                rows.append([name, *round_to_error(estimate.mean, estimate.error), tau_int])
            timed = any(row[3] for row in rows[1:])
            lines += ["", *format_columns(rows if timed else [row[:3] for row in rows])]
        if arrays := [name for name in self.observables if name not in numbers]:
            lines += ["", format_paragraph("arrays", ", ".join(arrays))]
        if self.warnings:
            lines += ["", *(format_paragraph("warning", text) for text in self.warnings)]
        return "\n".join(lines)

    def __getitem__(self, name: str) -> Estimate:
        try:
            return self.observables[name]
        except KeyError:
            known = ", ".join(self.observables)
            raise KeyError(f"no observable {name!r} here; there are: {known}") from None

    def __contains__(self, name: object) -> bool:
        return name in self.observables


def _run_facts(run: dict[str, Any]) -> str:
    if "sweeps" not in run or run.get("method") == "exact":
        return "exact, no sampling"
    facts = [f"{run[key]:,} {key}" for key in ("ranks", "sweeps", "bins") if key in run]
    if run.get("ranks") == 1:
        facts[0] = "1 rank"
    if "sampling_cpu_seconds" in run:
        facts.append(f"{run['sampling_cpu_seconds']:,.1f} CPU seconds")
    if isinstance(run.get("delta"), float):
        facts.append(f"delta={run['delta']:.3g}")
    if len(run.get("seeds", ())) > 1:
        facts.append(f"{len(run['seeds'])} seeds")
    elif "seed" in run:
        facts.append(f"seed={run['seed']}")
    return ", ".join(facts)


def round_to_error(mean: float, error: float) -> tuple[str, str]:
    """Both numbers as text, down to the second digit of the error."""
    if not math.isfinite(error):
        return f"{mean:.6g}", "unknown"
    if error <= 0 or not math.isfinite(mean):
        return f"{mean:.10g}", f"{error:.2g}"
    place = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    if -9 <= place <= 6:
        digits = max(0, -place)
        return f"{round(mean, -place):.{digits}f}", f"{round(error, -place):.{digits}f}"
    size = math.floor(math.log10(abs(mean))) if mean else place
    return f"{mean:.{min(max(size - place + 1, 1), 12)}g}", f"{error:.1e}"


def shortened(text: str, longest: int = 60) -> str:
    return text if len(text) <= longest else text[: longest - 3] + "..."


def format_value(value: Any) -> str:
    """One value of the input, shortened."""
    return shortened(f"{value:.10g}" if isinstance(value, float) else str(value), _LONGEST_VALUE)


def format_keys(model: Mapping[str, Any], keys: Iterable[str]) -> str:
    """Those of these keys that are set, with their values."""
    return ", ".join(f"{k}={format_value(model[k])}" for k in keys if model.get(k) is not None)


def format_columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """Align cells: the first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def format_paragraph(label: str, text: str) -> str:
    """Text that wraps beside its label."""
    indent = f"{label}: ".ljust(7)
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=" " * len(indent),
        break_on_hyphens=False,
        break_long_words=False,
    )
