"""Sizes past which an input is refused, before anything of that size is allocated."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pyctint._types import InputError

MAX_LATTICE_SITES = 10_000_000
MAX_INTERACTING_SITES = 64
MAX_WIDTH = 500
MAX_FLUXES = 1_000
MAX_FLUX_WIDTH = 100.0
MAX_STRING_BONDS = 1_000
MAX_CELLS_A_SIDE = 100_000_000
MAX_DEFECT_SITES = 1_000
MAX_DEFECT_ROWS = 200_000
MIN_BETA = 1e-6
MAX_BETA = 100_000.0
MAX_ENERGY = 1e6
MAX_FREQUENCIES = 100_000
MAX_TWO_PARTICLE = 1_000
MAX_TERMS = 4_000
MAX_TERM_ROWS = 200_000
MAX_TABLES = 256
MIN_PHONON_FREQUENCY = 1e-6
MAX_SCAN_POINTS = 10_000
MAX_FILE_BYTES = 2**31
MAX_DEPTH = 16

_CONTAINERS = (list, tuple, Mapping)


def check_lattice_size(size: float, name: str) -> None:
    if size > MAX_LATTICE_SITES:
        raise InputError(f"{name}: {size:,.0f} sites are past the limit of {MAX_LATTICE_SITES:,}")


def check_size(name: object, size: int) -> None:
    """Refuse data of ``size`` bytes if that is past the limit."""
    if size > MAX_FILE_BYTES:
        raise InputError(f"{name} holds more than the limit of {MAX_FILE_BYTES:,} bytes")


def check_sites(sites: list[int], size: int) -> None:
    """Raise `InputError` unless all ``sites`` lie in a lattice of ``size`` sites."""
    for site in sites:
        if not 0 <= site < size:
            hint = "; sites count from 0, not from 1" if site == size and 0 not in sites else ""
            raise InputError(
                f"model.sites lists site {site}, out of range for a lattice with sites "
                f"0 to {size - 1}{hint}"
            )


def check_depth(name: str, value: Any) -> None:
    """Refuse lists and tables that nest too deeply to be walked, or that contain themselves."""
    level = [value] if isinstance(value, _CONTAINERS) else []
    for _ in range(MAX_DEPTH):
        contents = (each.values() if isinstance(each, Mapping) else each for each in level)
        inner = (
            item
            for items in contents
            for item in items
            if type(item) not in (int, float) and isinstance(item, _CONTAINERS)
        )
        level = list({id(item): item for item in inner}.values())
    if level:
        raise InputError(f"{name} is nested too deeply; the limit is {MAX_DEPTH} levels")


def past_limits(error: MemoryError | RecursionError) -> InputError:
    """What a user is told of work that has outgrown the memory or the stack."""
    if isinstance(error, RecursionError):
        return InputError("a value in the input or in a file is nested too deeply")
    cause = f" ({error})" if str(error) else ""
    return InputError(
        f"there is not enough memory{cause}: allow the job more, or make the lattice, the files, "
        "the number of interacting sites, model.beta or measure.frequencies smaller"
    )


@contextmanager
def within_limits() -> Iterator[None]:
    """Around a public function: what no check foresaw still ends in an `InputError`."""
    try:
        yield
    except (MemoryError, RecursionError) as error:
        raise past_limits(error) from None
