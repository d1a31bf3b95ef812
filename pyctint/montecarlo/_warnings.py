"""Reasons to distrust an ensemble's numbers, each with what to do about it."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from pyctint.interaction import Coverage
from pyctint.interaction.estimators import Context, formulas
from pyctint.montecarlo._estimates import Scalar
from pyctint.montecarlo._tally import EXTREMES
from pyctint.statistics import FEWEST_BINS

# Several observables face each test, and a healthy run must hardly ever fail one.
_IMPROBABLE = 1e-5
# With a finite fourth moment, the largest few sweeps have a share that falls as a run grows.
_HEAVY_SHARE = 0.4
# Among fewer measurements, a few large ones make up that share by chance.
_FEWEST_FOR_TAILS = 2000
# A ratio's error means nothing while its denominator may be 0.
_SIGN_SIGMAS = 5
# A sign near 1 is a count of rare events, far from the Gaussian that the tests assume.
_GOOD_SIGN = 0.9
# Sweeps with two vertices, which G needs for its second order in U, come as the order squared.
_FEWEST_PAIRS = 100
_LOW_ORDER = 0.2
# A hundred times the tables' error, and about the smallest error bar that a run reaches.
LARGEST_DRIFT = 1e-4


class Doubt(NamedTuple):
    """A warning, and the scalars that it puts in doubt."""

    message: str
    names: Collection[str]


def find_doubts(
    context: Context, scalars: dict[str, Scalar], covered: Coverage, drift: float
) -> list[Doubt]:
    """Test one ensemble. ``drift`` is the largest rounding error that its inverses showed."""
    doubts = []
    bins = scalars["order"].levels[0].bins

    sign = scalars["sign"]
    tested = {n: s for n, s in scalars.items() if s is not sign or sign.mean < _GOOD_SIGN}

    def warn(fails: Callable[[Scalar], bool], message: str) -> None:
        if names := [name for name, scalar in tested.items() if fails(scalar)]:
            following = (n for n, f in formulas(context).items() if {*f.follows} & {*names})
            names = names + [n for n in following if n not in names and scalars[n].error]
            doubts.append(Doubt(message.format(", ".join(names)), names))

    def warn_of_all(message: str) -> None:
        doubts.append(Doubt(message, list(scalars)))

    if covered.problem:
        # What a symmetry fixes is the same in every set of sectors that it maps on itself.
        names = [name for name, scalar in scalars.items() if scalar.error]
        doubts.append(Doubt(covered.problem.format(", ".join(names)), names))
    if sign.mean <= _SIGN_SIGMAS * sign.error:
        warn_of_all(
            f"The sign, {sign.mean:.2g} ± {sign.error:.1g}, is consistent with 0, so no "
            "value or error can be trusted. Run much longer, lower beta, or leave run.alpha and "
            'run.delta at "auto".'
        )
    if len(bins) < FEWEST_BINS:
        warn_of_all(
            f"There are only {len(bins)} bins, too few to tell whether they are too short for the "
            "autocorrelation time, so the errors are rough. Run longer with --resume."
        )
    else:
        warn(
            lambda scalar: scalar.chosen.too_short(),
            "The bins are too short for the autocorrelation time of {}, so the errors are too "
            "small. Run at least four times as long with --resume.",
        )
    warn(
        lambda scalar: scalar.chosen.chains_agree() < _IMPROBABLE,
        "The ranks disagree on {}: some may be stuck in different sectors. Run much longer, and "
        "compare with a run at a smaller run.delta.",
    )
    warn(
        lambda scalar: scalar.chosen.is_stationary() < _IMPROBABLE,
        "There is drift after warm-up in {}: the start of the run differs from the rest. Start "
        "again with a larger run.warmup.",
    )
    warn(
        lambda scalar: (
            scalar.tail_share > _HEAVY_SHARE and scalar.measurements >= _FEWEST_FOR_TAILS
        ),
        f"Heavy tails: {EXTREMES} sweeps make up much of the variance of {{}}, so the errors "
        f"are uncertain. Run longer, or again with run.delta above {context.delta:.2g}.",
    )
    order = scalars["order"].mean
    if order < _LOW_ORDER and bins.sweeps.sum() * order**2 / 2 < _FEWEST_PAIRS:
        # What is missing is of order (beta U)^2, too little to hold up a target_error.
        enough = (context.beta * context.strength.sum()) ** -0.5
        message = (
            f"Hardly any vertices: the mean order is {order:.1g}, so small effects of U may be "
            "missing from the values and from their errors. Run much longer, or again with "
            f"run.delta = {enough:.2g}."
        )
        doubts.append(Doubt(message, []))
    if drift > LARGEST_DRIFT:
        warn_of_all(
            f"Loss of precision: the updated inverse was off by up to {drift:.0e} before it was "
            f"recomputed. Run again with run.delta above {context.delta:.2g}, and compare."
        )
    return doubts
