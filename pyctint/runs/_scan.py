"""Running the points of a scan inside one job."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from pyctint._result import Result
from pyctint.runs._point import Point, Prepared, bath_for, prepare_point
from pyctint.runs._progress import Progress
from pyctint.runs._schedule import schedule
from pyctint.runs._single import run_point
from pyctint.runs.job import Interrupted, Job, Team


class _Surveyed(NamedTuple):
    """A point's bath and sampler if there was time, and its share of the seconds that they took."""

    prepared: Prepared | None = None
    spent: float = 0.0


_Survey = dict[str, _Surveyed]


class _Orders(NamedTuple):
    """One rank's part. All but the leader of a team get ``work`` full of None."""

    first_rank: int
    work: Sequence[tuple[Point | None, _Surveyed]]


def _share_hosts(points: list[Point], ranks: int) -> list[list[list[Point]]]:
    """For each rank, groups of points that have one bath."""
    groups: dict[str, list[Point]] = {}
    for point in points:
        if not point.free:
            groups.setdefault(point.host, []).append(point)
    listed = list(groups.values())
    return [listed[rank::ranks] for rank in range(ranks)]


def _survey(job: Job, groups: list[list[Point]]) -> _Survey:
    """Build baths, each within the max_time of the points that share it."""
    found: _Survey = {}
    for points in groups:
        if job.signalled():
            break
        began, made = time.monotonic(), {}
        allowed = len(points) * (points[0].rules.max_time or math.inf)
        with suppress(Interrupted), job.until(min(began + allowed, job.slurm_deadline)):
            bath = bath_for(points[0].problem, points[0].bath_scale)
            made = {point.label: prepare_point(bath, point, job.memory) for point in points}
        spent = (time.monotonic() - began) / len(points)
        found |= {point.label: _Surveyed(made.get(point.label), spent) for point in points}
    return found


def _to_place(points: list[Point], ranks: int) -> list[Point]:
    """The points that are given ranks.

    Under a plain ``sweeps`` rule, more ranks change a point's result and do not end it sooner.
    There finished points keep their places, so that a rerun ends on the bits of a single pass.
    """
    pending = [point for point in points if point.finished is None]
    rules = points[0].rules
    by_sweeps = rules.sweeps is not None and not rules.target_error
    return points if by_sweeps and 0 < len(pending) < ranks else pending


def _duration(point: Point, cost: float) -> float:
    rules = point.rules
    if rules.target_error:
        return cost
    return min(rules.max_time or math.inf, cost * rules.sweeps if rules.sweeps else math.inf)


def _give_orders(points: list[Point], survey: _Survey, ranks: int) -> list[_Orders]:
    if not points:
        return [_Orders(0, [])] * ranks
    surveyed = [survey.get(point.label, _Surveyed()) for point in points]
    costs = [made.sampler.forecast.sweep_seconds if made else 0.0 for made, _ in surveyed]
    durations = [
        _duration(point, cost) if cost and point.finished is None else 0.0
        for point, cost in zip(points, costs, strict=True)
    ]
    divisible = bool(points[0].rules.target_error)
    orders: list[_Orders] = []
    for lane in schedule(costs, durations, ranks, divisible=divisible):
        todo = [k for k in sorted(lane.points) if points[k].finished is None]
        first = len(orders)
        orders.append(_Orders(first, [(points[k], surveyed[k]) for k in todo]))
        orders += [_Orders(first, [(None, _Surveyed())] * len(todo))] * (lane.ranks - 1)
    return orders


def _work(job: Job, team: Team, orders: _Orders, force: bool) -> dict[str, Result]:
    results = {}
    try:
        with team.in_step():
            for point, (prepared, spent) in orders.work:
                started = time.monotonic() - spent
                result = run_point(
                    job, team, point, prepared, resume=not force, force=force, started=started
                )
                if point is not None and result is not None:
                    Progress(job.progress, point.label).say(f"ended by {result.run['stopped_by']}")
                    results[point.label] = result
    except Exception:
        job.alarm.poll(ring=True)
        raise
    return results


def run_scan(job: Job, points: list[Point], *, force: bool) -> dict[str, Result]:
    """Run the unfinished points. Only rank 0 gives ``points``, and gets the results, by label."""
    world = job.world
    placed = _to_place(points, world.size) if points else []
    if points:
        left = sum(point.finished is None for point in points)
        Progress(job.progress).say(f"{len(points)} points, {len(points) - left} of them finished")
    groups = world.deal(lambda: _share_hosts(placed, world.size))
    found = world.collect(world.each(lambda: _survey(job, groups)))
    survey = {label: item for part in found for label, item in part.items()}
    orders = world.deal(lambda: _give_orders(placed, survey, world.size))
    with world.split(orders.first_rank) as team:
        done = world.collect(world.each(lambda: _work(job, team, orders, force)))
    fresh = {label: result for part in done for label, result in part.items()}
    return {point.label: point.finished or fresh[point.label] for point in points}
