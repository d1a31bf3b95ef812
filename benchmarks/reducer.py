"""The reducer and the writer at 1,000 and 10,000 ranks: time, memory and file size.

A few real chains of the benchmark problem, each set up as one rank of the large job, stand in for
all of them. Their records are unpickled once for every rank, as the messages of a real job are,
and pass through the same ledger, jackknife and writer. The network is not part of this.
"""

import multiprocessing
import pickle
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyctint
from pyctint.input import load_input
from pyctint.interaction import Sampler
from pyctint.montecarlo import Context
from pyctint.montecarlo._tally import SCALAR_ARRAYS
from pyctint.runs._ledger import Ledger
from pyctint.runs._point import Point, bath_for, make_point
from pyctint.runs.job._job import one_blas_thread

INPUT = Path(__file__).parents[1] / "examples" / "fluxon.toml"
REAL_CHAINS = 4
SWEEPS = 256


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def _seconds(task: Callable[[], object]) -> float:
    began = time.perf_counter()
    task()
    return time.perf_counter() - began


def _reduce(point: Point, context: Context, messages: list[bytes], ranks: int) -> dict[str, Any]:
    """The leader's side of one checkpoint, one error check, a report and a resume."""
    with tempfile.TemporaryDirectory(dir=".") as folder, one_blas_thread():
        point = replace(point, path=Path(folder) / "many.h5")
        ledger = Ledger(point, ranks, resume=False, force=False)
        ledger.assign(context)
        records, results = [], []

        def receive() -> None:
            for rank in range(ranks):
                records.append(replace(pickle.loads(messages[rank % len(messages)]), stream=rank))
                ledger.enter(records[-1])

        row: dict[str, Any] = {"ranks": ranks, "message_kilobytes": max(map(len, messages)) / 1e3}
        row["receive_seconds"] = _seconds(receive)
        row["reduce_seconds"] = _seconds(lambda: results.append(ledger.reduce()))
        row["write_seconds"] = _seconds(lambda: ledger.save(results[0], "running"))
        lights = [replace(r, arrays={k: r.arrays[k] for k in SCALAR_ARRAYS}) for r in records]
        row["check_seconds"] = _seconds(lambda: ledger.estimate(lights))
        row["peak_megabytes"] = _peak_megabytes()
        assert point.path is not None
        row["file_megabytes"] = point.path.stat().st_size / 1e6
        row["report_seconds"] = _seconds(lambda: pyctint.load(point.path))
        row["resume_seconds"] = _seconds(lambda: Ledger(point, ranks, resume=True, force=False))
        return row | {"bins": results[0].run["bins"], "sweeps": results[0].run["sweeps"]}


def measure(quick: bool) -> dict[str, Any]:
    """One row for each number of ranks, each from a fresh process so that its peak is its own."""
    overrides = {"run.seed": 1} | ({"model.beta": 20, "model.length": 100} if quick else {})
    point = make_point(load_input(INPUT, overrides), None)
    with one_blas_thread():
        bath = bath_for(point.problem, point.bath_scale)
        plan = Sampler(bath, point.problem.interaction, point.settings).plan()
        rows = []
        for ranks in (100, 1000) if quick else (1000, 10_000):
            chains = [plan.chain(1, stream, ranks) for stream in range(REAL_CHAINS)]
            for chain in chains:
                while chain.sweeps < SWEEPS:
                    chain.advance(SWEEPS - chain.sweeps)
            messages = [pickle.dumps(chain.record()) for chain in chains]
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                rows.append(pool.submit(_reduce, point, plan.context, messages, ranks).result())
    return {"model": point.problem.description, "rows": rows}
