"""Results as text for people."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pyctint._result import Estimate, Result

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


def format_estimate(estimate: "Estimate") -> str:
    """A number with its error, or the shape of an array."""
    if np.ndim(estimate.mean):
        kind = "complex" if np.iscomplexobj(estimate.mean) else "real"
        return f"{kind} array of shape {np.shape(estimate.mean)}"
    return " +/- ".join(round_to_error(estimate.mean, estimate.error))


def format_value(value: Any) -> str:
    """One value of the input, shortened."""
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."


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


def format_result(result: "Result") -> str:
    """The report: model, run, a table of the numbers, and warnings."""
    model = (f"{k}={format_value(v)}" for k, v in result.model.items() if v is not None)
    lines = [
        format_paragraph("model", ", ".join(model)),
        format_paragraph("run", _run_facts(result.run)),
    ]
    if "stopped_by" in result.run and result.run.get("method") != "exact":
        lines.append(format_paragraph("state", _STOPS[result.run["stopped_by"]]))
    numbers = {name: e for name, e in result.observables.items() if np.ndim(e.mean) == 0}
    if numbers:
        rows = [["observable", "mean", "error", "tau_int"]]
        for name, estimate in numbers.items():
            tau_int = "" if estimate.tau_int is None else f"{estimate.tau_int:.1f}"
            rows.append([name, *round_to_error(estimate.mean, estimate.error), tau_int])
        timed = any(row[3] for row in rows[1:])
        lines += ["", *format_columns(rows if timed else [row[:3] for row in rows])]
    if arrays := [name for name in result.observables if name not in numbers]:
        lines += ["", format_paragraph("arrays", ", ".join(arrays))]
    if result.warnings:
        lines += ["", *(format_paragraph("warning", text) for text in result.warnings)]
    return "\n".join(lines)
