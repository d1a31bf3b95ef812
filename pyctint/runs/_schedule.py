"""Sharing the points of a scan among ranks."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

# A run to a target error is taken to need this many times the sweeps of its warm-up. Only the
# measured sweeps are shared among ranks.
_MEASURED_PER_WARMUP = 20.0


class Lane(NamedTuple):
    """So many ranks work together through these points, one after the other."""

    ranks: int
    points: list[int]


def _fill(durations: Sequence[float], count: int) -> list[list[int]]:
    """Longest first, each into the lane that is free soonest."""
    lanes: list[list[int]] = [[] for _ in range(count)]
    heap = [(0.0, 0, lane) for lane in range(count)]
    for point in sorted(range(len(durations)), key=lambda point: -durations[point]):
        load, length, lane = heapq.heappop(heap)
        lanes[lane].append(point)
        heapq.heappush(heap, (load + durations[point], length + 1, lane))
    return lanes


def _staff(lanes: list[list[int]], costs: Sequence[float], ranks: int) -> list[Lane]:
    """One rank a lane, and each further one where the cost for each rank is highest."""
    loads = [sum(costs[point] for point in lane) for lane in lanes]
    heap = sorted((-load, 1, lane) for lane, load in enumerate(loads))
    for _ in range(ranks - len(lanes)):
        _, size, lane = heapq.heappop(heap)
        heapq.heappush(heap, (-loads[lane] / (size + 1), size + 1, lane))
    sizes = {lane: size for _, size, lane in heap}
    return [Lane(sizes[lane], points) for lane, points in enumerate(lanes)]


def schedule(
    costs: Sequence[float], durations: Sequence[float], ranks: int, *, divisible: bool
) -> list[Lane]:
    """Put every point in one lane, and every rank too.

    Args:
        costs: The time of one sweep of each point.
        durations: How long each point runs on one rank, in any one unit.
        divisible: Whether more ranks end a point sooner, as under ``target_error``. Then fewer,
            wider lanes may even out the load. Otherwise more ranks only make errors smaller.
    """
    most = min(ranks, len(costs))
    counts = [most]
    while divisible and counts[-1] > 1:
        counts.append(counts[-1] * 2 // 3)

    def time_taken(lanes: list[Lane]) -> float:
        return max(
            sum(durations[point] for point in lane.points) * (1 + _MEASURED_PER_WARMUP / lane.ranks)
            for lane in lanes
        )

    return min((_staff(_fill(durations, n), costs, ranks) for n in counts), key=time_taken)
