"""The interaction in other orbitals, and the orbitals in which it is most local.

A rotation is shaped (spin, site, new site), and its columns are the new orbitals. Spins stay.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from pyctint._types import Array, Complexes
from pyctint.models._interaction import Interaction, Term
from pyctint.models._terms import Summand, merged

# Digits of the largest term that a rotation keeps. The rest is what it leaves of a zero.
_DIGITS = 10
_STEPS, _CONVERGED = 400, 1e-13


def _block(terms: dict[Term, complex], spins: tuple[int, ...], sites: int) -> Complexes:
    """v[a, b, c, d] among these spins, with V = 1/4 sum v c+_a c+_b c_c c_d."""
    v = np.zeros((sites,) * 4, complex)
    indices, values = np.array([*terms]), np.array([*terms.values()])
    for (first, one), (second, other) in product(
        (([0, 1], 1), ([1, 0], -1)), (([2, 3], 1), ([3, 2], -1))
    ):
        turned = indices[:, first + second]
        own = (turned % 2 == spins).all(axis=1)
        v[*turned[own].T // 2] = one * other * values[own]
    return v


def rotated(interaction: Interaction, rotation: Array) -> Interaction:
    """Its two-body terms. `Interaction.levels` is left out, and phonons must be absent."""
    terms, sites = interaction.two_body, interaction.sites
    digits = _DIGITS - int(np.log10(max(map(abs, terms.values()))))
    summands: list[Summand] = []
    pairs = (0, 0), (0, 1), (1, 1)
    for created, removed in product(pairs, pairs):
        spins = created + removed
        v = _block(terms, spins, sites)
        for axis, spin in enumerate(spins if v.any() else ()):
            v = np.tensordot(v, rotation[spin].conj() if axis < 2 else rotation[spin], (0, 0))
        v = np.round(v + 0.0, digits) / (2 - sum(created) % 2) / (2 - sum(removed) % 2)
        indices = (2 * np.argwhere(v) + spins).tolist()
        summands += zip(map(tuple, indices), v[v != 0].tolist(), strict=True)
    terms = {term: value for term, value in merged(summands).items() if value}
    hubbard = np.array([terms.pop((a, a + 1, a + 1, a), 0).real for a in range(0, 2 * sites, 2)])
    return replace(
        interaction,
        hubbard=hubbard,
        potential=np.array([hubbard / 2] * 2),
        constant=interaction.constant + (interaction.hubbard.sum() - hubbard.sum()) / 4,
        terms=terms,
    )


def with_plain_phases(vectors: Array) -> Array:
    """Each column's first large element is made positive, and real vectors get a real type."""
    size = np.abs(vectors)
    first = np.take_along_axis(
        vectors, (size > 0.4 * size.max(-2, keepdims=True)).argmax(-2, keepdims=True), -2
    )
    vectors = vectors * first.conj() / np.abs(first)
    return vectors if np.abs(vectors.imag).max() > 10.0**-_DIGITS else vectors.real


def localising(interaction: Interaction) -> Array:
    """The rotation that puts most of the interaction into each site's U.

    Where some orbitals make it a product of densities, they are the eigenvectors of the field that
    any state of the other spin exerts. From there it climbs as Edmiston and Ruedenberg do.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    sites = interaction.sites
    # By (up's c+ and c, down's c+ and c).
    u = _block(interaction.two_body, (0, 1, 1, 0), sites).transpose(0, 3, 1, 2)
    u = u.reshape(sites**2, -1) * (-1 if np.einsum("iijj", u).real < 0 else 1)

    def states(vectors: Array) -> Array:
        return (vectors.conj()[:, None] * vectors).reshape(sites**2, sites)

    def fields(vectors: Array, spin: int) -> Array:
        """On this spin, from each of the other's orbitals."""
        return ((u.T if spin else u) @ states(vectors)).T.reshape(sites, sites, sites)

    rng = np.random.default_rng(0)
    mix, start = np.arange(1.0, sites + 1) ** 1.5, rng.normal(size=(sites, sites, 2)) @ [1, 1j]
    up = np.linalg.eigh(np.tensordot(mix, fields(start, 0), 1))[1]
    down = np.linalg.eigh(np.tensordot(mix, fields(up, 1), 1))[1]
    between = (states(up).T @ u @ states(down)).real
    both = np.array([up, down[:, linear_sum_assignment(between, maximize=True)[1]]])
    for _ in range(_STEPS):
        before = both.copy()
        for spin in (0, 1):
            slope = np.einsum("iab,bi->ai", fields(both[1 - spin], spin), both[spin])
            left, _, right = np.linalg.svd(slope + 0.01 * np.abs(u).max() * both[spin])
            both[spin] = left @ right
        if np.abs(both - before).max() < _CONVERGED:
            break
    return with_plain_phases(both)
