"""Small models, sampling them in this process, and comparing estimates with references."""

import numpy as np
import pytest
from scipy import stats
from support_general import with_both_spins
from threadpoolctl import threadpool_limits

import pyctint
from pyctint.bath import build_bath
from pyctint.input import load_input, settings_of
from pyctint.models import build_problem
from pyctint.montecarlo import Ensemble, choose_sampler, summarise


def slow_except(cases, *quick):
    """Parameters, of which only those at the places ``quick`` are in the quick tier."""
    rows = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [
        pytest.param(*row, marks=[pytest.mark.slow] * (k not in quick))
        for k, row in enumerate(rows)
    ]


def matrix_model(hopping, u, beta, sites=None, **more):
    sites = range(len(hopping)) if sites is None else sites
    model = {"kind": "matrix", "hopping": np.array(hopping), "sites": list(sites)}
    return model | {"U": u, "beta": beta} | more


def random_hopping(rng, size, real=False):
    """A Hermitian matrix with no symmetry, on-site energies included."""
    h = rng.normal(size=(size, size)) + (0 if real else 1j * rng.normal(size=(size, size)))
    return 0.3 * (h + h.conj().T)


def symmetric_hopping(rng, size, real=False):
    """Real hops between even and odd sites, and imaginary ones within each: as in Kane-Mele."""
    h = random_hopping(rng, size)
    between = np.add.outer(range(size), range(size)) % 2 == 1
    return 1.5 * np.where(between, h.real, 0 if real else 1j * h.imag)


# For [run], since the default expansion may be another.
CT_INT = {"expansion": "interaction"}
DIMER = matrix_model([[0.0, -1.0], [-1.0, 0.0]], 2.0, 2.0)


def bath_of(model, maps=False):
    """The bath and the interaction."""
    problem = build_problem(load_input({"model": model}).model, maps)
    return build_bath(problem), problem.interaction


def plan_of(model, measure=None, **run):
    run = CT_INT | run
    settings = settings_of(load_input({"model": model, "run": run, "measure": measure or {}}))
    with threadpool_limits(1):
        return choose_sampler(*bath_of(model, settings.maps), settings).plan(None, float, None)


def advance(chain, sweeps):
    """Go on until the chain has that many measured sweeps."""
    with threadpool_limits(1):
        while chain.sweeps < sweeps:
            chain.advance(sweeps - chain.sweeps)
    return chain


def restored(plan, record):
    return plan.chain(record.seed, record.stream, 1).restore(record)


def ensemble_of(plan, sweeps, seed=1, ranks=1):
    chains = [advance(plan.chain(seed, stream, ranks), sweeps) for stream in range(ranks)]
    return Ensemble(plan.context, [chain.record() for chain in chains])


def sample(model, sweeps, measure=None, seed=1, ranks=1, **run):
    ensemble = ensemble_of(plan_of(model, measure, **run), sweeps, seed, ranks)
    with threadpool_limits(1):
        return summarise([ensemble], {})._complete()


def sigmas(count=1):
    """4.5 for one value, and as rarely exceeded by any of ``count``, with errors from 64 bins."""
    return stats.t.isf(1.5e-5 / count, 63)


def assert_agrees(
    estimate, expected, within=np.inf, other_error=0.0, floor=2e-5, name="", free=None, noisy=False
):
    """Both a sigma bound and an absolute bound. ``floor`` is for the tables' error.

    The absolute bound is ``within``, but at most half the way to a trivial answer: 0, or ``free``,
    which is the value at U = 0. So neither can pass, unless it is right, as by a symmetry.
    ``noisy`` waives this where no affordable run has errors that small.

    Returns:
        Whether both trivial answers would have failed, which only ``noisy`` leaves open.
    """
    is_complex, shape = np.iscomplexobj(estimate.mean), np.shape(estimate.mean)

    def parts(values):
        values = np.broadcast_to(values, shape)
        return np.ravel([values.real, values.imag] if is_complex else values)

    expected, other = np.asarray(expected), parts(other_error)
    miss, error = np.abs(parts(estimate.mean - expected)), np.hypot(parts(estimate.error), other)
    worst = np.argmax(miss - sigmas(miss.size) * error)
    assert miss[worst] <= sigmas(miss.size) * error[worst] + floor, (
        f"{name} is off by {miss[worst]:.3g} with an error of {error[worst]:.3g}"
    )
    gaps = [np.abs(parts(each - expected)) for each in (0.0, free) if each is not None]
    gaps = [gap for gap in gaps if (gap > sigmas(gap.size) * other + floor).any()]
    if not noisy:
        within = min([within] + [gap.max() / 2 for gap in gaps])
    assert miss.max() <= within, (
        f"{name} is off by {miss.max():.3g}, and may be by {within:.3g}. "
        f"Its error is {error[miss.argmax()]:.3g}: if that is the cause, give it more sweeps"
    )
    return all((gap > np.minimum(sigmas(gap.size) * error + floor, within)).any() for gap in gaps)


def free_of(model, measure=None):
    """The exact result with no interaction."""
    kept = {k: v for k, v in model.items() if k not in ("V", "terms", "kanamori", "phonons")}
    return pyctint.run_exact({"model": kept | {"U": 0.0}, "measure": measure or {}})


def assert_exact(result, model, measure=None, within=np.inf, names=None, floor=2e-5, noisy=False):
    """`assert_agrees` with diagonalisation, for ``names`` or else for every observable.

    ``within`` is a number, or a function of an observable's name and exact value. Even with
    ``noisy``, the trivial answers must fail for a third of the observables.
    """
    exact = pyctint.run_exact({"model": model, "measure": measure or {}})
    free = _means_like(exact, free_of(model, measure))
    if names is None:
        assert {*result} == {*exact, "sign", "order"}
    sharp = {}
    for name in names or exact:
        value = exact[name].mean
        bound = within(name, value) if callable(within) else within
        sharp[name] = assert_agrees(result[name], value, bound, 0.0, floor, name, free[name], noisy)
    assert 3 * sum(sharp.values()) >= len(sharp), f"too noisy to tell from 0 or U = 0: {sharp}"


def _means_like(exact, free):
    """The means of ``free``. It lacks the arrays over both spins if only the terms mix them."""
    means = {name: each.mean for name, each in free.items()}
    for name in exact.keys() - means.keys():
        means[name] = with_both_spins(means[name.removesuffix("_full")])
    return means
