"""Reasons to distrust an ensemble's numbers, each with what to do about it."""

from collections.abc import Callable

from pyctint.montecarlo._context import Context, Doubt
from pyctint.montecarlo._estimates import Scalar
from pyctint.montecarlo._record import ChainRecord, progress_of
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
# A hundred times the tables' error, and about the smallest error bar that a run reaches.
_LARGEST_DRIFT = 1e-4
# A sampler's `Context.advice` takes the place of these.
_ADVICE = {
    "sign": "Run much longer, or lower beta.",
    "ranks": "Run much longer.",
    "tails": "Run longer.",
    "precision": "Compare with a run at a lower beta.",
}


def find_doubts(
    context: Context, chains: list[ChainRecord], scalars: dict[str, Scalar]
) -> list[Doubt]:
    """Test one ensemble."""
    doubts, advice = context.doubts(chains, scalars), _ADVICE | context.advice
    bins, sign = next(iter(scalars.values())).levels[0].bins, scalars.get("sign")
    tested = {n: s for n, s in scalars.items() if s is not sign or s.mean < _GOOD_SIGN}

    def warn(fails: Callable[[Scalar], bool], message: str) -> None:
        if names := [name for name, scalar in tested.items() if fails(scalar)]:
            following = (n for n, f in context.numbers().items() if {*f.follows} & {*names})
            names = names + [n for n in following if n not in names and scalars[n].error]
            doubts.append(Doubt(message.format(", ".join(names)), names))

    def warn_of_all(message: str) -> None:
        doubts.append(Doubt(message, list(scalars)))

    if sign and sign.mean <= _SIGN_SIGMAS * sign.error:
        warn_of_all(
            f"The sign, {sign.mean:.2g} ± {sign.error:.1g}, is consistent with 0, so no "
            f"value or error can be trusted. {advice['sign']}"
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
        "The ranks disagree on {}: some may be stuck in different sectors. " + advice["ranks"],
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
        f"are uncertain. {advice['tails']}",
    )
    if (drift := progress_of(chains, "drift").max()) > _LARGEST_DRIFT:
        warn_of_all(
            f"Loss of precision: the updated inverse was off by up to {drift:.0e} before it was "
            f"recomputed. {advice['precision']}"
        )
    return doubts
