"""Small models, sampling them in this process, and comparing estimates with references."""

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from pyctint.bath import build_bath
from pyctint.input import load_input, settings_of
from pyctint.interaction import Sampler
from pyctint.models import build_problem
from pyctint.montecarlo._record import Ensemble
from pyctint.montecarlo._summary import summarise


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


DIMER = matrix_model([[0.0, -1.0], [-1.0, 0.0]], 2.0, 2.0)


def bath_of(model, maps=False):
    """The bath and the interaction."""
    problem = build_problem(load_input({"model": model}).model, maps)
    return build_bath(problem), problem.interaction


def plan_of(model, measure=None, **run):
    given = load_input({"model": model, "run": run, "measure": measure or {}})
    settings = settings_of(given)
    with threadpool_limits(1):
        return Sampler(*bath_of(model, settings.maps), settings).plan()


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


def _parts(values, is_complex):
    return np.ravel([np.real(values), np.imag(values)] if is_complex else values)


def assert_agrees(estimate, expected, within, other_error=0.0, floor=2e-5, name=""):
    """Both a sigma bound and the absolute bound ``within``. ``floor`` is for the tables' error."""
    is_complex = np.iscomplexobj(estimate.mean)
    miss = np.abs(_parts(estimate.mean - np.asarray(expected), is_complex))
    other = _parts(np.broadcast_to(other_error, np.shape(estimate.mean)), is_complex)
    error = np.hypot(_parts(estimate.error, is_complex), other)
    worst = np.argmax(miss - sigmas(miss.size) * error)
    assert miss[worst] <= sigmas(miss.size) * error[worst] + floor, (
        f"{name} is off by {miss[worst]:.3g} with an error of {error[worst]:.3g}"
    )
    assert miss.max() <= within, f"{name} is off by {miss.max():.3g}"
