"""What a run would take, without sampling."""

from dataclasses import asdict
from typing import Any

from pyctint._result import format_columns
from pyctint.bath import Bath
from pyctint.observables import formulas
from pyctint.runs._ledger import Ledger
from pyctint.runs._point import Point, bath_for
from pyctint.runs._request import Request, read_request
from pyctint.runs._scan import forecast_point
from pyctint.sampling import make_plan


def _foresee(point: Point, baths: dict[str, Bath]) -> dict[str, Any]:
    row: dict[str, Any] = {"sites": len(point.problem.interaction), "order": 0.0}
    row |= {"memory_bytes": 0, "sweep_seconds": 0.0, "engine": None}
    if not point.free:
        if new := point.host not in baths:
            baths[point.host] = bath_for(point.problem, point.bath_scale)
        bath = baths[point.host]
        found = forecast_point(bath, point)
        if new and point.rules.target_error:
            untuned = make_plan(bath, point.problem.interaction, point.settings, None, lambda: 1.0)
            point.rules.require_observables(formulas(untuned.context))
        row |= asdict(found)
    if messages := point.problem.notes.messages:
        row["notes"] = messages
    if not point.label:
        return row
    return {"point": point.index, "name": point.label, "finished": bool(point.finished)} | row


def dry_run(request: Request) -> dict[str, Any]:
    """Check the input and the output, and forecast a run, or each point of a scan."""
    points, _ = read_request(request)
    if not points[0].label:
        Ledger(points[0], 1, resume=request.resume, force=request.force)
        return _foresee(points[0], {})
    baths: dict[str, Bath] = {}
    return {"count": len(points), "points": [_foresee(point, baths) for point in points]}


def _cells(row: dict[str, Any]) -> dict[str, str]:
    return {
        "interacting sites": str(row["sites"]),
        "expected order": f"{row['order']:,.0f}",
        "engine": row["engine"] or "none",
        "memory a rank": f"{row['memory_bytes'] / 1e6:,.0f} MB",
        "time a sweep": f"{row['sweep_seconds'] * 1e3:,.2f} ms",
    }


def format_dry_run(found: dict[str, Any]) -> str:
    if "points" not in found:
        return "\n".join([*format_columns(list(_cells(found).items())), *found.get("notes", ())])
    points = found["points"]
    rows = [["name", "point", *_cells(points[0]), "finished"]]
    for row in points:
        finished = "yes" if row["finished"] else "no"
        rows.append([row["name"], str(row["point"]), *_cells(row).values(), finished])
    count = f"{len(points)} point{'s' * (len(points) > 1)}"
    array = f"--array={points[0]['point']}-{points[-1]['point']}"
    notes = dict.fromkeys(text for row in points for text in row.get("notes", ()))
    return "\n".join([*format_columns(rows), *notes, "", f"{count} ({array})"])
