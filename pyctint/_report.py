"""How a result is written for people: as text, and as a notebook's table."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from pyctint._estimate import round_to_error

if TYPE_CHECKING:
    from pyctint._result import Result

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


def _heading(result: "Result") -> list[tuple[str, str]]:
    run = result.run
    lines = [("model", format_keys(result.model, result.model)), ("run", _run_facts(run))]
    if "stopped_by" in run and run.get("method") != "exact":
        lines.append(("state", _STOPS[run["stopped_by"]]))
    return lines + [("read", text) for text in run.get("read", ())]


def _numbers(result: "Result") -> list[list[str]]:
    """The rows of their table under its head, or none."""
    rows = [
        [name, *round_to_error(e.mean, e.error), "" if e.tau_int is None else f"{e.tau_int:.1f}"]
        for name, e in result.items()
        if not e.dims
    ]
    width = 3 + any(row[3] for row in rows)
    return [row[:width] for row in [["observable", "mean", "error", "tau_int"], *rows] if rows]


def as_text(result: "Result") -> str:
    arrays = ", ".join(name for name, estimate in result.items() if estimate.dims)
    paragraphs = [
        [format_paragraph(*line) for line in _heading(result)],
        format_columns(_numbers(result)),
        [format_paragraph("arrays", arrays)] if arrays else [],
        [format_paragraph("warning", text) for text in result.warnings],
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def as_html(result: "Result") -> str:
    def table(rows: list[list[str]]) -> str:
        lines = (
            "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
            for row, tag in zip(rows, ["th"] + ["td"] * len(rows), strict=False)
        )
        return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>" if rows else ""

    def paragraphs(lines: list[tuple[str, str]]) -> str:
        return "".join(f"<p><b>{label}:</b> {escape(text)}</p>" for label, text in lines)

    arrays = [[name, ", ".join(e.dims)] for name, e in result.items() if e.dims]
    heading = _heading(result) + [("warning", text) for text in result.warnings]
    tables = table(_numbers(result)) + table(arrays and [["array", "axes"], *arrays])
    return f"<div>{paragraphs(heading)}{tables}</div>"


def _run_facts(run: dict[str, Any]) -> str:
    if "sweeps" not in run or run.get("method") == "exact":
        return "exact, no sampling"
    facts = [f"{run[key]:,} {key}" for key in ("ranks", "sweeps", "bins") if key in run]
    if run.get("ranks") == 1:
        facts[0] = "1 rank"
    if "sampling_cpu_seconds" in run:
        facts.append(f"{run['sampling_cpu_seconds']:,.1f} CPU seconds")
    if run.get("expansion"):
        facts.append(f"{run['expansion']} expansion")
    if isinstance(run.get("delta"), float):
        facts.append(f"delta={run['delta']:.3g}")
    if len(run.get("seeds", ())) > 1:
        facts.append(f"{len(run['seeds'])} seeds")
    elif "seed" in run:
        facts.append(f"seed={run['seed']}")
    return ", ".join(facts)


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
