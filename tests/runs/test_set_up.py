"""The set-up: on several ranks, in a hurry, and in the cold."""

import pytest
from support_runs import command, finish, needs_mpi
from support_sampler import CT_INT, bath_of, ensemble_of, matrix_model, plan_of

from pyctint.input import Settings
from pyctint.interaction import Sampler
from pyctint.montecarlo import summarise

DOPED = matrix_model([[0.0, -0.19], [-0.19, 0.0]], 2.0, 8.0, mu=0.72)
PROGRAM = """
import sys
import pyctint
from mpi4py import MPI
from pyctint.interaction import _pilot, _search

calls, sample, traveller = [], _pilot._sample, _search._Traveller.__init__
def counted(function):
    def wrapper(*arguments):
        calls.append(function)
        if sys.argv[1] == "failing" and MPI.COMM_WORLD.rank:
            raise FloatingPointError
        return function(*arguments)
    return wrapper
_pilot._sample, _search._Traveller.__init__ = counted(sample), counted(traveller)

def context(comm):
    found = pyctint.run(%r, comm=comm)._samples.ensembles[0].context
    return found.delta, found.centre.tolist(), found.escape_sweeps, found.rungs.tolist()

shared = context(MPI.COMM_WORLD)
assert set(calls) == {sample, traveller}
assert MPI.COMM_WORLD.rank or shared == context(MPI.COMM_SELF)
"""


@pytest.mark.slow
@needs_mpi
@pytest.mark.parametrize("follower", ["sound", "failing"])
def test_every_rank_makes_trials_and_the_choices_are_those_of_one_rank(follower):
    model = {"kind": "matrix", "hopping": [[0, 1, -0.19]], "sites": [0, 1], "mu": 0.72}
    tables = {"model": model | {"U": 2.0, "beta": 8.0}, "run": CT_INT | {"sweeps": 64}}
    done = finish(command(follower, ranks=2, script=PROGRAM % tables))
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("spent", [0.0, 0.5])
def test_pilot_runs_that_are_cut_short_are_warned_of_also_after_resuming(spent):
    sampler = Sampler(*bath_of(DOPED), Settings())
    plan = sampler.plan(spent=lambda: spent)
    for each in (plan, sampler.plan(plan.context)):
        warnings = summarise([ensemble_of(each, 64)], {}).warnings
        assert any("cut the pilot runs short" in text for text in warnings) == bool(spent)
        assert each.warm_start.unfit == bool(spent)


@pytest.mark.slow
@pytest.mark.parametrize(("row", "kappa"), [(7, 6.0), (2, 0.1)])
def test_a_cold_moment_is_polarised_only_if_it_is_free(row, kappa):
    """Both are first tried at a higher temperature."""
    ribbon = {"kind": "ribbon", "width": 15, "length": "inf", "spin_orbit": 0.25}
    plan = plan_of(ribbon | {"flux_distance": row, "U": 2.0, "beta": 600.0})
    assert plan.weight.idle_order == pytest.approx(kappa)
