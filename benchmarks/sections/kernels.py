"""The rates of the blocked updates and of the trace measurement, against the order and zgemm."""

import time
from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg.blas import zgemm

from benchmarks.chains import plan_for, warm_chain
from benchmarks.models import fluxon
from benchmarks.section import Options, Row, Tables, Target, column, grouped
from pyctint.kernels.interaction.measures._traces import Response

# For each run.delta, the benchmark problem's mean order over beta.
_ORDER_PER_BETA = {None: 0.57, 0.51: 3.7}
_LARGE_ORDER = 500
# A complex multiply-add is eight real operations.
_GIGAFLOP = 8e-9


def _repeat(task: Callable[[], object], seconds: float) -> tuple[int, float]:
    """Call ``task`` for about this much CPU time, and return the calls and the time."""
    calls, began = 0, time.thread_time()
    while (spent := time.thread_time() - began) < seconds or calls < 2:
        task()
        calls += 1
    return calls, spent


def _zgemm_rate(n: int, seconds: float) -> float:
    a = np.asfortranarray(np.random.default_rng(1).normal(size=(n, 2 * n)).view(complex))
    product = zgemm(1.0, a, a)
    calls, spent = _repeat(lambda: zgemm(1.0, a, a, c=product, overwrite_c=True), seconds)
    return _GIGAFLOP * calls * n**3 / spent


def needed_operations(orders: list[int], attempts: int, accepted: int) -> float:
    """The multiply-adds that rank-1 updates need for the same offers and the same net changes.

    A sweep offers each vertex once for removal, which is free. Any other offer is an insertion and
    takes n^2. An accepted insertion takes 2 n^2 more, and a removal n^2; they are equally many.
    """
    return float(np.mean(np.square(orders))) * (attempts - sum(orders) + 1.5 * accepted)


def _rates(delta: float | None, order: int, seconds: float) -> Row:
    model = fluxon(length="inf", beta=order / _ORDER_PER_BETA[delta])
    chain = warm_chain(plan_for(model, delta=delta, warmup=12, engine="dense"))
    (moves, bridge), engine = chain._warming, chain._engine
    response = next(m for m in chain._instruments.always if isinstance(m, Response))
    orders = []

    def sweep() -> None:
        orders.append(engine.order)
        moves.sweep()

    attempts, accepted, operations = moves.attempts, moves.accepted, engine.operations
    _, updating = _repeat(sweep, seconds)
    needed = needed_operations(orders, moves.attempts - attempts, moves.accepted - accepted)
    executed = engine.operations - operations
    bridge.draw()
    before = engine.operations
    _, tracing = _repeat(lambda: response(bridge), seconds / 2)
    return {
        "delta": str(delta or "auto"),
        "order": float(np.mean(orders)),
        "attempts_per_second": (moves.attempts - attempts) / updating,
        "updates": _GIGAFLOP * needed / updating,
        "updates_as_executed": _GIGAFLOP * executed / updating,
        "trace": _GIGAFLOP * (engine.operations - before) / tracing,
        "zgemm": _zgemm_rate(order, seconds / 2),
    }


def measure(options: Options) -> Tables:
    orders = (60, 600) if options.quick else (30, 60, 125, 250, 600, 1000)
    seconds = 0.2 if options.quick else 1.0
    return {"Gflop/s": [_rates(d, order, seconds) for d in _ORDER_PER_BETA for order in orders]}


def targets(tables: Tables) -> list[Target]:
    rows = tables["Gflop/s"]
    best = max(column(rows, "zgemm"))
    large = [row for row in rows if row["order"] >= _LARGE_ORDER]
    found = []
    for key, name in (("updates", "Blocked updates"), ("trace", "Trace measurement")):
        worst = min(large, key=lambda row: row[key])
        remark = f"at n = {worst['order']:.0f}, δ = {worst['delta']}; zgemm {best:.0f} Gflop/s"
        title = f"{name} over zgemm, least at n ≥ {_LARGE_ORDER}"
        found.append(Target.at_least(title, 0.5, worst[key] / best, remark))
    return found


def plot(tables: Tables, figure: Figure) -> None:
    groups = grouped(tables["Gflop/s"], "delta")
    best = max(column(tables["Gflop/s"], "zgemm"))
    for axes, (delta, rows) in zip(figure.subplots(1, len(groups)), groups.items(), strict=True):
        for key in ("zgemm", "trace", "updates"):
            axes.semilogx(column(rows, "order"), column(rows, key), "o-", label=key)
        axes.axhline(best / 2, color="grey", linestyle=":", label="half of zgemm")
        axes.set(title=f"δ = {delta}", xlabel="order n", ylabel="Gflop/s", ylim=(0, 1.1 * best))
        axes.set_xticks(ticks := [30, 100, 300, 1000], map(str, ticks))
        axes.minorticks_off()
        axes.legend()
