"""What a run would take, without sampling."""

from typing import Any

from pyctint._format import format_columns
from pyctint.bath import Bath
from pyctint.runs._grid import Entry
from pyctint.runs._ledger import Ledger
from pyctint.runs._point import Point, bath_for
from pyctint.runs._request import Request, read_request
from pyctint.runs._scan import forecast_point
from pyctint.sampling import make_plan


def _check_targets(bath: Bath, point: Point) -> None:
    if point.rules.target_error:
        untuned = make_plan(bath, point.problem.interaction, point.settings, None, lambda: True)
        point.rules.require_observables(untuned.observables)


def _foresee(entry: Entry, baths: dict[str, Bath]) -> dict[str, Any]:
    point = entry.point
    row = {"sites": len(point.problem.interaction), "order": 0.0}
    row |= {"memory_bytes": 0, "sweep_seconds": 0.0}
    if not point.free:
        if new := entry.host not in baths:
            baths[entry.host] = bath_for(point.problem, point.bath_scale)
        found = forecast_point(baths[entry.host], point)
        if new:
            _check_targets(baths[entry.host], point)
        row |= {key: getattr(found, key) for key in ("order", "memory_bytes", "sweep_seconds")}
    if not point.label:
        return row
    return {"point": entry.index, "name": point.label, "finished": bool(entry.finished)} | row


def dry_run(request: Request) -> dict[str, Any]:
    """Check the input and the output, and forecast a run, or each point of a scan."""
    entries, _ = read_request(request)
    first = entries[0].point
    if not first.label:
        Ledger(first, 1, resume=request.resume, force=request.force)
        return _foresee(entries[0], {})
    baths: dict[str, Bath] = {}
    return {"count": len(entries), "points": [_foresee(entry, baths) for entry in entries]}


def _cells(row: dict[str, Any]) -> dict[str, str]:
    return {
        "interacting sites": str(row["sites"]),
        "expected order": f"{row['order']:,.0f}",
        "memory a rank": f"{row['memory_bytes'] / 1e6:,.0f} MB",
        "time a sweep": f"{row['sweep_seconds'] * 1e3:,.2f} ms",
    }


def format_dry_run(found: dict[str, Any]) -> str:
    if "points" not in found:
        return "\n".join(format_columns(list(_cells(found).items())))
    points = found["points"]
    rows = [["name", "point", *_cells(points[0]), "finished"]]
    for row in points:
        finished = "yes" if row["finished"] else "no"
        rows.append([row["name"], str(row["point"]), *_cells(row).values(), finished])
    count = f"{len(points)} point{'s' * (len(points) > 1)}"
    array = f"--array={points[0]['point']}-{points[-1]['point']}"
    return "\n".join([*format_columns(rows), "", f"{count} ({array})"])
