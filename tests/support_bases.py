"""Small models, and the same ones written in other orbitals."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag


def ring(sites, flux=0.0):
    hopping = -np.exp(1j * flux / sites) * np.roll(np.eye(sites), 1, axis=1)
    return hopping + hopping.conj().T


def momenta(sites):
    return np.exp(2j * np.pi * np.outer(range(sites), range(sites)) / sites) / np.sqrt(sites)


def hubbard_rows(sites, u):
    return [[2 * i, 2 * i + 1, 2 * i + 1, 2 * i, u] for i in range(sites)]


def written_in(rotation, hopping, rows, **more):
    """The model of these ``terms`` on the first sites, in the orbitals that are the columns."""
    size, turn = len(rotation), np.kron(rotation, np.eye(2))
    v = np.zeros((2 * size,) * 4, complex)
    for *term, value in rows:
        v[*term] += value
    v = np.einsum("abcd,ai,bj,ck,dl->ijkl", v, turn.conj(), turn.conj(), turn, turn, optimize=True)
    terms = [
        [*term, v[term].real, v[term].imag]
        for term in product(range(2 * size), repeat=4)
        if abs(v[term]) > 1e-13 and term[0] != term[1] and term[2] != term[3]
    ]
    whole = block_diag(rotation, np.eye(len(hopping) - size))
    hopping = whole.conj().T @ hopping @ whole
    model = {"kind": "matrix", "hopping": np.round(hopping, 14), "sites": list(range(size))}
    return model | {"terms": terms} | more
