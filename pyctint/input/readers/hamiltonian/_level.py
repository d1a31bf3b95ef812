"""The one-particle matrix that goes with a hybridisation."""

from typing import Any

import numpy as np

from pyctint._types import Complexes, InputError
from pyctint.input.readers._notes import counted, tell
from pyctint.input.readers.hamiltonian._entries import HERMITIAN_TOLERANCE


def read_level(level: Any, sites: int) -> Complexes:
    """``model.level`` as a Hermitian matrix between the spin-orbitals 2 site + spin."""
    values, both = np.array(0.0 if level is None else level, complex), np.eye(2)
    if values.ndim == 0:
        return values * np.eye(2 * sites)
    # Where two shapes are equal, the later holds.
    forms = {
        (2,): ("spin up and spin down", lambda: np.diag(np.tile(values, sites))),
        (2 * sites,): ("each spin-orbital 2 * site + spin", lambda: np.diag(values)),
        (sites,): ("each site", lambda: np.kron(np.diag(values), both)),
        (2, sites): ("each spin and site", lambda: np.diag(values.T.ravel())),
        (sites, sites): ("a matrix between the sites", lambda: np.kron(values, both)),
        (2 * sites, 2 * sites): ("a matrix between the spin-orbitals", lambda: values),
        (2, sites, sites): (
            "a matrix for each spin",
            lambda: np.kron(values[0], np.diag(both[0])) + np.kron(values[1], np.diag(both[1])),
        ),
    }
    if values.shape not in forms:
        raise InputError(
            f"model.level has the shape {values.shape}, and the hybridisation has "
            f"{counted(sites, 'site')}; give one number, or one of the shapes "
            + ", ".join(map(str, forms))
        )
    meaning, build = forms[values.shape]
    matrix = build()
    if abs(matrix - matrix.conj().T).max() > HERMITIAN_TOLERANCE * abs(matrix).max():
        raise InputError(f"model.level is read as {meaning}, but is not Hermitian")
    tell("model.level", meaning)
    return (matrix + matrix.conj().T) / 2
