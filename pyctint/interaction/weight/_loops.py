"""Whether terms that hop have weight only in loops that are too long for the usual moves.

Among parts of the interacting sites that G0 hardly joins, each such term moves some particles, and
a configuration has weight only if all of its moves add up to nothing. A toggle of two makes a loop
of two, or closes one of three around a lone vertex. Any longer loop that is no sum of those needs
several lone vertices at once.
"""

from itertools import combinations_with_replacement

import numpy as np

from pyctint.bath import Bath
from pyctint.green import join_spins
from pyctint.interaction.weight._kinds import Terms, ends
from pyctint.interaction.weight._layout import closure

# An element of G0(tau) of this size does for a lone vertex what a large spread would.
_JOINED = 0.15


def has_long_loops(bath: Bath, terms: Terms) -> bool:
    """``bath`` includes the terms' one-body part."""
    green = bath.basis.in_time(bath.coefficients, np.linspace(0, bath.beta, 17))
    parts = np.unique(closure(join_spins(np.abs(green).max(axis=0)) > _JOINED), axis=0).astype(int)
    created, removed = ends(terms.bare)
    moves = set(map(tuple, (parts[:, created] - parts[:, removed]).sum(axis=1).T.tolist()))
    # A move is never without its opposite, so each loop of three is a sum of two that is a third.
    forward = sorted(move for move in moves if move > (0,) * len(parts))
    if not forward:
        return False
    number, vectors = {move: k for k, move in enumerate(forward)}, np.array(forward)
    overlaps = np.zeros((len(forward), len(forward)))
    for i, j in combinations_with_replacement(range(len(forward)), 2):
        if (k := number.get(tuple((vectors[i] + vectors[j]).tolist()))) is not None:
            np.add.at(overlaps, np.ix_([i, j, k], [i, j, k]), np.outer([1, 1, -1], [1, 1, -1]))
    return bool(np.linalg.matrix_rank(overlaps) + np.linalg.matrix_rank(vectors) < len(forward))
