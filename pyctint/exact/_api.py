"""Solving a model without sampling."""

import math

from pyctint._result import Result
from pyctint._types import InputError, InputSource, Overrides
from pyctint.exact._diagonalise import diagonalise
from pyctint.exact._free import omissions, solve_free
from pyctint.exact._size import check_size
from pyctint.green import require_measurable
from pyctint.input import load_input, settings_of, within_limits
from pyctint.input.readers import taking_notes
from pyctint.models import Bulk, Crystal, Lattice, Problem, build_problem
from pyctint.models.lattices import as_lattice


@within_limits()
def run_exact(source: InputSource, *, overrides: Overrides = ()) -> Result:
    """Solve any model without an interaction, or diagonalise a lattice of up to 7 sites with any.

    The observables have the names and shapes that `run` gives them, and errors of 0. ``[measure]``
    chooses among them. ``[run]`` is about sampling and has no effect, so one input serves both.

    Args:
        source: A TOML input file, or a mapping of the same tables.
        overrides: Keys to replace, as ``["model.beta=200"]`` or ``{"model.beta": 200}``.

    Raises:
        InputError: The input is wrong, has a ``[scan]``, or can only be solved by sampling.
    """
    given = load_input(source, overrides)
    if given.scan:
        raise InputError(
            f"exact solves one model, and this input scans {', '.join(given.scan)}; remove [scan] "
            "and choose a point with --set, or use `pyctint run`, which is exact at U = 0"
        )
    settings = settings_of(given)
    problem = build_problem(given.model, settings.maps)
    require_measurable(problem, settings)
    if not problem.interaction.free:
        check_size(*_extent(problem))
        with taking_notes():  # The problem has them already.
            lattice = problem.host if isinstance(problem.host, Lattice) else as_lattice(given.model)
        observables = diagonalise(
            lattice, problem.interaction, problem.beta, settings, problem.region
        )
    else:
        observables = solve_free(problem, settings)
    warnings = omissions(problem, observables)
    return problem.notes.added_to(
        Result(problem.description, {"method": "exact"}, observables, warnings)
    )


def _extent(problem: Problem) -> tuple[int, bool]:
    """The size of a finite lattice and whether the spins mix, without building it."""
    host, mixed = problem.host, problem.interaction.mixes_spins
    if isinstance(host, Lattice):
        return host.hopping[0].shape[0], mixed or host.flip is not None
    if isinstance(host, Bulk):
        return math.prod(host.shape), mixed or host.mixed
    if isinstance(host, Crystal) and host.cells[0] is not None:
        size = math.prod([host.cells[0], host.cells[1], len(host.hops[0, 0])])
        return size, mixed or host.flips is not None
    raise InputError(
        f"the bath of this {problem.description['kind']} model is a continuum, which cannot be "
        "diagonalised; set the interaction to 0 for the free model, or sample it with "
        "`pyctint run`"
    )
