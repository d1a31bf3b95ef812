"""From ``U`` and the other keys of an interaction to one `Interaction`."""

import math
from collections.abc import Iterator

import numpy as np

from pyctint._report import shortened
from pyctint._types import InputError
from pyctint.input import D_ORBITALS, MAX_TERMS, Model, numbered
from pyctint.input.readers import doubt
from pyctint.input.readers.hamiltonian import read_terms
from pyctint.models import _terms
from pyctint.models._interaction import Interaction, Phonon, Term


class _Places(dict[int, int]):
    """The place of each interacting site in their list."""

    def of(self, site: int, where: str, reading: str = "") -> int:
        if site not in self:
            raise InputError(
                f"{where}: {reading}site {site} is not among the interacting sites "
                f"{shortened(str(list(self)))}; sites count from 0, as in model.sites"
            )
        return self[site]


def build_interaction(model: Model, sites: list[int]) -> Interaction:
    """``sites`` are the interacting sites, by the numbers that the keys call them."""
    places = _Places({site: place for place, site in enumerate(sites)})
    given = np.array(model.interaction(len(sites)), dtype=float)
    bonds = _bonds(model, places)
    summands = [term for bond in bonds for term in _terms.density_density(*bond)]
    summands += [*_listed(model, places), *_kanamori(model, places), *_slater(model, places)]
    terms = _terms.merged(summands)
    local = np.array(
        [terms.pop((a, a + 1, a + 1, a), 0).real for a in range(0, 2 * len(sites), 2)], dtype=float
    )
    hubbard = given + local
    hubbard[abs(hubbard) < _terms.ROUNDING * abs(local)] = 0.0

    # u n_up n_down = u (n_up - 1/2)(n_down - 1/2) + u n / 2 - u / 4
    unshifted = hubbard if model.convention == "plain" else local
    levels, constants = [[u / 2] for u in unshifted], list(-unshifted / 4)
    if model.convention != "plain":
        for i, j, v in bonds:  # (n_i - 1)(n_j - 1) = n_i n_j - n_i - n_j + 1
            levels[i].append(-v)
            levels[j].append(-v)
            constants.append(v)
    modes = list(_phonons(model, places))
    constants += [_thermal_energy(m.omega, model.beta) for m in modes if not m.coupling.any()]
    return Interaction(
        hubbard,
        np.array([[math.fsum(level) for level in levels]] * 2, dtype=float),
        math.fsum(constants),
        _within_limit({term: value for term, value in terms.items() if value}),
        tuple(mode for mode in modes if mode.coupling.any()),
    )


def _bonds(model: Model, places: _Places) -> list[tuple[int, int, float]]:
    bonds = []
    first: dict[frozenset[int], int] = {}
    for row, (i, j, v) in enumerate(model.V or (), 1):
        where = f"model.V, entry {row}"
        bonds.append((places.of(i, where), places.of(j, where), v))
        if (earlier := first.setdefault(frozenset((i, j)), row)) != row:
            doubt(
                f"{where}: the sites {i} and {j} are joined in entry {earlier} too, and the "
                "values add up; list each pair once"
            )
    return bonds


def _listed(model: Model, places: _Places) -> Iterator[_terms.Summand]:
    if model.terms is None:
        return
    rows = read_terms(model.terms)
    for k, column in np.argwhere(~np.isin(rows.indices // 2, list(places)))[:1]:
        index = int(rows.indices[k, column])
        places.of(index // 2, rows.where(k), f"the index {index} is 2 * site + spin, and ")
    yield from _terms.renumbered(_terms.hermitian_sum(rows), places)


def _kanamori(model: Model, places: _Places) -> Iterator[_terms.Summand]:
    for where, table in numbered("kanamori", model.kanamori):
        shell = [places.of(site, where) for site in table.get("sites", places)]
        if len(shell) < 2:
            raise InputError(
                f"{where} needs at least two sites, one for each orbital, and the model has "
                f"{len(shell)}; model.U acts on one"
            )
        yield from _terms.kanamori(shell, table["U"], table["J"])


def _slater(model: Model, places: _Places) -> Iterator[_terms.Summand]:
    for where, table in numbered("slater", model.slater):
        shell = [places.of(site, where) for site in table.get("sites", places)]
        if len(shell) != len(D_ORBITALS):
            raise InputError(
                f"{where} needs five sites, the orbitals {', '.join(D_ORBITALS)}, and the model "
                f"has {len(shell)}; list them as sites in the table, or use model.kanamori for a "
                "part of a shell"
            )
        yield from _terms.slater(shell, table["U"], table["J"])


def _phonons(model: Model, places: _Places) -> Iterator[Phonon]:
    for where, table in numbered("phonons", model.phonons):
        coupling = np.zeros(len(places))
        for row, (site, g) in enumerate(table["coupling"], 1):
            coupling[places.of(site, f"{where}, coupling {row}")] = g
        yield Phonon(table["omega"], coupling)


def _thermal_energy(omega: float, beta: float) -> float:
    """All that is left of a phonon that couples to nothing."""
    return omega * math.exp(-beta * omega) / -math.expm1(-beta * omega)


def _within_limit(terms: dict[Term, complex]) -> dict[Term, complex]:
    if len(terms) > MAX_TERMS:
        raise InputError(
            f"model.V, model.terms, model.kanamori and model.slater make {len(terms):,} distinct "
            f"terms, past the limit of {MAX_TERMS:,}"
        )
    return terms
