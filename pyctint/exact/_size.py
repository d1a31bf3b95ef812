"""What is too large to diagonalise."""

from pyctint._types import InputError
from pyctint.exact._fock import sector_sizes

# One more site makes the work 50 times larger.
MAX_SITES = 7
MAX_MIXED_SITES = 6

_G2_SECONDS = 600
_G2_BYTES = 2**31
_ADVICE = "sample it with `pyctint run`"


def check_size(sites: int, mixed: bool) -> None:
    most = MAX_MIXED_SITES if mixed else MAX_SITES
    if sites > most:
        raise InputError(
            f"exact diagonalisation takes at most {most} sites{' if the spins mix,' * mixed} and "
            f"this lattice has {sites:,}; set the interaction to 0 for the free lattice, or "
            + _ADVICE
        )


def most_phonon_states(sites: int, mixed: bool) -> int:
    """As many as make the work that of the largest lattice without phonons."""
    largest = _moment(sector_sizes(MAX_SITES, False), 3)
    return int((largest / _moment(sector_sizes(sites, mixed), 3)) ** (1 / 3))


def too_many_phonons(sites: int, mixed: bool) -> InputError:
    return InputError(
        f"model.phonons need more than {most_phonon_states(sites, mixed):,} states to converge, "
        f"the most that exact diagonalisation takes beside {sites} site{'s' * (sites > 1)}; use "
        f"fewer modes or sites, a weaker coupling or a larger beta * omega, or {_ADVICE}"
    )


def check_two_particle(sizes: list[int], sites: int, bosonic: int, fermionic: int) -> None:
    """Refuse a ``g2_iw`` on ``sites`` sites that is too costly with sectors of these ``sizes``."""
    span, transfers = 2 * fermionic + bosonic, 4 * fermionic + 2 * bosonic
    entries = bosonic * (2 * fermionic) ** 2
    memory = 16 * (8 * span * max(sizes) ** 2 + (12 * sites + 16) * entries)
    # For each of 12 orders and 4 pairs of spins, in nanoseconds.
    products = 2 * span * _moment(sizes, 3)
    sums = transfers * _moment(sizes, 2) * (8 * span + 0.2 * span**2)
    seconds = 48e-9 * sites * (products + sums + len(sizes) * (20 * entries + 5e4 * transfers))
    if memory > _G2_BYTES or seconds > _G2_SECONDS:
        raise InputError(
            f"measure.two_particle = [{bosonic}, {fermionic}] would take about {seconds:,.0f} s "
            f"and {memory / 2**30:,.1f} GiB by exact diagonalisation, past the limit of "
            f"{_G2_SECONDS} s and {_G2_BYTES // 2**30} GiB; ask for fewer frequencies or sites, or "
            + _ADVICE
        )


def _moment(sizes: list[int], power: int) -> int:
    return sum(size**power for size in sizes)
