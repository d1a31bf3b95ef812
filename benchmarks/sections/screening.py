"""What the screened estimators gain and cost, on the benchmark problem."""

from dataclasses import replace

from matplotlib.figure import Figure

from benchmarks.chains import Sample, cost_ratio, plan_for, warm_chain
from benchmarks.models import fluxon
from benchmarks.section import Options, Tables, Target, column, grouped, number
from pyctint.interaction.estimators._screening import Screening

_NAMES = ("delta_chi_charge", "delta_chi_spin")


def measure(options: Options) -> Tables:
    plan = plan_for(fluxon())
    context = plan.context
    plain = replace(
        context,
        columns=tuple(name for name in context.columns if name not in Screening.columns),
        constants={k: v for k, v in context.constants.items() if k != "screened_free"},
    )
    # The two chains make the same moves, in turn, so that noise and the machine treat them alike.
    plans = {"plain": replace(plan, context=plain), "default": plan}
    chains = {name: warm_chain(each) for name, each in plans.items()}
    while chains["default"].cpu_seconds < (1 if options.quick else 30):
        for chain in chains.values():
            chain.advance()
    samples = {name: Sample(plans[name], chain.record()) for name, chain in chains.items()}
    rows = [
        {"observable": observable, "estimator": name} | sample.cost(observable)
        for observable in _NAMES
        for name, sample in samples.items()
    ]
    return {"costs": rows}


def targets(tables: Tables) -> list[Target]:
    found = []
    for name, symbol, wanted in zip(_NAMES, ("Δχ_C", "Δχ_S"), (20, 1), strict=True):
        ratio, error = cost_ratio(*grouped(tables["costs"], "observable")[name])
        title = f"Cost of {symbol}, plain estimator over default"
        found.append(Target.at_least(title, wanted, ratio, f"± {number(error)}"))
    return found


def plot(tables: Tables, figure: Figure) -> None:
    axes = figure.subplots()
    for name, rows in grouped(tables["costs"], "estimator").items():
        names, cost, error = (column(rows, key) for key in ("observable", "cost", "cost_error"))
        axes.errorbar(names, cost, error, fmt="o", label=name)
    axes.set(yscale="log", ylabel="cost", xmargin=0.5)
    axes.legend()
