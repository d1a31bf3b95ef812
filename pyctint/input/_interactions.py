"""Checks of ``V``, ``kanamori``, ``slater`` and ``phonons``, as far as they need no lattice."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pyctint.input import _limits as limits
from pyctint.input._values import (
    distinct_sites,
    energy,
    integer,
    is_list,
    list_of,
    one_or_list,
    positive_energy,
    row_of,
    shown,
    table_of,
)

# The keys of ``[model]`` that add to the interaction U.
OTHER_INTERACTIONS = ("V", "terms", "kanamori", "slater", "phonons")
# In the order in which ``slater`` takes its sites, which is Wannier90's.
D_ORBITALS = ("z^2", "xz", "yz", "x^2-y^2", "xy")


def _bond(value: Any) -> list[Any]:
    i, j, v = row_of(i=integer(), j=integer(), v=energy)(value)
    if i == j:
        raise ValueError(f"has i = j = {i}; V joins two sites, and model.U acts on one")
    return [i, j, v]


def _shell_sites(value: Any) -> list[int]:
    sites = distinct_sites(value)
    if len(sites) < 2:
        raise ValueError(f"must list at least two sites, not {sites}; model.U acts on one")
    return sites


def _d_shell_sites(value: Any) -> list[int]:
    sites = distinct_sites(value)
    if len(sites) != len(D_ORBITALS):
        raise ValueError(
            f"must list five sites, the orbitals {', '.join(D_ORBITALS)}, not {len(sites)}; "
            "model.kanamori takes a part of a shell"
        )
    return sites


def _coupling(value: Any) -> list[list[Any]]:
    if not is_list(value) or len(value) == 0:
        raise ValueError(f"must be rows [i, g], such as [[0, 0.5]], not {shown(value)}")
    rows = list_of(row_of(i=integer(), g=energy), limit=limits.MAX_INTERACTING_SITES)(value)
    for site, count in Counter(site for site, _ in rows).items():
        if count > 1:
            raise ValueError(f"lists site {site} twice")
    return rows


def _frequency(value: Any) -> float:
    omega = positive_energy(value)
    if omega < limits.MIN_PHONON_FREQUENCY:
        raise ValueError(f"is {omega:g}, below the limit of {limits.MIN_PHONON_FREQUENCY:g}")
    return omega


def _shells(sites: Callable[[Any], Any], value: Any) -> dict[str, Any] | list[dict[str, Any]]:
    shell = table_of({"U": energy, "J": energy, "sites": sites}, optional=("sites",))
    checked = one_or_list(shell, limit=limits.MAX_TABLES)(value)
    if isinstance(checked, list) and len(checked) > 1:
        for position, table in enumerate(checked, 1):
            if "sites" not in table:
                raise ValueError(
                    f"entry {position} lacks sites, which each of several tables needs"
                )
    return checked


def numbered(key: str, value: Any) -> list[tuple[str, Mapping[str, Any]]]:
    """The tables of a checked key that takes one or a list, each with its name in messages."""
    if isinstance(value, Mapping):
        return [(f"model.{key}", value)]
    return [(f"model.{key}, entry {k}", table) for k, table in enumerate(value or (), 1)]


bonds: Callable[[Any], Any] = list_of(_bond, limit=limits.MAX_TERMS)
kanamori: Callable[[Any], Any] = partial(_shells, _shell_sites)
slater: Callable[[Any], Any] = partial(_shells, _d_shell_sites)
phonons: Callable[[Any], Any] = one_or_list(
    table_of({"omega": _frequency, "coupling": _coupling}), limit=limits.MAX_TABLES
)
