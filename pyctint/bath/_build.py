"""From a problem to its bath."""

from pyctint.bath._bath import Bath
from pyctint.bath.hosts import bulk_bath, crystal_bath, flat_bath, lattice_bath
from pyctint.models import Bulk, Crystal, FlatBand, Lattice, Problem

# Seconds for each spin that a user's matrix may spend on its whole susceptibility and energy.
_PATIENCE = 10.0
_THOROUGH_PATIENCE = 900.0


def build_bath(problem: Problem, *, reach: float | None = None, thorough: bool = False) -> Bath:
    """The bath of any kind of model. It is mixed if the host or the interaction changes S_z.

    It serves any interaction up to ``reach``, by default the problem's own, which enters it only
    through the cutoff. ``thorough`` tries harder for a large matrix's totals.
    """
    coupling = problem.interaction.reach if reach is None else reach
    bath = _host_bath(problem, coupling, _THOROUGH_PATIENCE if thorough else _PATIENCE)
    return bath.joined() if problem.interaction.mixes_spins else bath


def _host_bath(problem: Problem, coupling: float, patience: float) -> Bath:
    host, beta = problem.host, problem.beta
    if isinstance(host, Crystal):
        return crystal_bath(host, beta, coupling, problem.region)
    if isinstance(host, Bulk):
        return bulk_bath(host, beta, coupling, problem.region)
    if isinstance(host, Lattice):
        return lattice_bath(host, beta, coupling, patience, problem.region)
    if isinstance(host, FlatBand):
        return flat_bath(host, beta, coupling)
    # Its fit needs parts of SciPy that no other model should pay to import.
    from pyctint.bath.weiss import weiss_bath

    with problem.notes.explaining():
        return weiss_bath(host, beta, coupling)
