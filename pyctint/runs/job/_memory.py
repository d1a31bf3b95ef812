"""How much memory a job may still take, and the refusal of a run that needs more."""

import math
import os
import resource
import socket
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pyctint._types import InputError
from pyctint.runs.job._team import Team

_PROC, _CGROUP = Path("/proc"), Path("/sys/fs/cgroup")
_PROCESS_LIMITS = (
    (resource.RLIMIT_AS, "VmSize", "ulimit -v"),
    (resource.RLIMIT_DATA, "VmData", "ulimit -d"),
)
# By the name of the controller: its folder, its limit, and the use that cannot be reclaimed.
_CGROUP_FILES = {
    "": ("", "memory.max", "anon"),
    "memory": ("memory", "memory.limit_in_bytes", "total_rss"),
}


class Limit(NamedTuple):
    """So many bytes are left under ``name``, for so many ranks together."""

    free: float
    name: str
    ranks: int = 1


def _figures(path: Path) -> dict[str, int]:
    """The lines "name number [kB]" of one of the kernel's files, in bytes."""
    try:
        rows = [line.split() for line in path.read_text(errors="replace").splitlines()]
    except OSError:
        return {}
    numeric = (row for row in rows if len(row) > 1 and row[1].isdecimal())
    return {row[0].rstrip(":"): int(row[1]) * (1024 if row[-1] == "kB" else 1) for row in numeric}


def _control_groups() -> Iterator[int]:
    """What is left in this process's group, and in each above it."""
    with suppress(OSError, ValueError):
        for line in (_PROC / "self/cgroup").read_text().splitlines():
            _, controller, name = line.split(":", 2)
            if controller in _CGROUP_FILES:
                root, limit, used = _CGROUP_FILES[controller]
                group = Path(name.lstrip("/"))
                for folder in (_CGROUP / root / each for each in (group, *group.parents)):
                    with suppress(OSError, ValueError):  # no such file, or "max"
                        most = int((folder / limit).read_text())
                        yield most - _figures(folder / "memory.stat").get(used, 0)


def _slurm_bytes() -> float:
    def number(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    megabytes = number("MEM_PER_NODE") or number("MEM_PER_CPU") * number("CPUS_ON_NODE")
    return 2**20 * megabytes or math.inf


def _machine_bytes() -> int:
    machine = _figures(_PROC / "meminfo")
    if "MemAvailable" in machine:
        return machine["MemAvailable"] + machine.get("SwapFree", 0)
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def own_limits(neighbours: int = 1) -> list[Limit]:
    """Those of this process, which is one of so many ranks on its node."""
    status = _figures(_PROC / "self/status")
    limits = [
        Limit(_machine_bytes(), "the machine's free memory", neighbours),
        Limit(_slurm_bytes() - neighbours * status.get("RssAnon", 0), "SLURM's --mem", neighbours),
        *(Limit(free, "the job's control group", neighbours) for free in _control_groups()),
    ]
    for kind, used, name in _PROCESS_LIMITS:
        if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            limits.append(Limit(most - status.get(used, 0), name))
    return limits


def find_limits(world: Team) -> list[Limit]:
    """Collective: of each kind of limit, the one that leaves a rank the least."""
    hosts = world.collect(world.each(socket.gethostname))
    counts = Counter(hosts)
    neighbours = world.deal(lambda: [counts[host] for host in hosts])
    found = [each for part in world.collect(own_limits(neighbours)) for each in part]
    found.sort(key=lambda limit: -limit.free / limit.ranks)
    return world.share(lambda: list({limit.name: limit for limit in found}.values()))


def require_memory(limits: list[Limit], chain: int, analysis: int) -> None:
    """Refuse a run whose ranks each need ``chain`` bytes, and whose leader ``analysis`` more."""
    for free, name, ranks in limits:
        if (needed := ranks * chain + analysis) <= free:
            continue
        who = "a rank" if ranks == 1 else f"the {ranks} ranks of a node"
        advice = "lower model.beta, model.U or the number of interacting sites"
        if ranks * chain < analysis:
            advice = "lower measure.frequencies, or set measure.green = false"
        raise InputError(
            f"the run needs about {needed / 1e6:,.0f} MB of memory for {who}, and {name} leaves "
            f"{max(free, 0) / 1e6:,.0f} MB: allow it more, "
            f"{'put fewer ranks on a node, ' * (ranks > 1)}or {advice}"
        )
