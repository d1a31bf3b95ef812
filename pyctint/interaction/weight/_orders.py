"""What low orders of perturbation theory say about the number and the places of vertices."""

import numpy as np

from pyctint._types import Array, Reals
from pyctint.bath import Bath
from pyctint.green import join_spins
from pyctint.interaction.weight._kinds import Kind, ends

# The table of pairs grows as the square. The weakest of more kinds pair up only by chance.
_MOST_PAIRED = 128


def _distances(bath: Bath) -> Reals:
    return np.geomspace(min(0.01 / bath.bandwidth, bath.beta / 100), bath.beta / 2, 80)


def mean_orders(bath: Bath, kinds: tuple[Kind, ...]) -> Reals:
    """For each kind: second order in it alone, capped as in an atom, and first order."""
    half, basis, (created, removed) = _distances(bath), bath.basis, ends(kinds)
    tau = np.concatenate([[0], half, bath.beta - half[-2::-1], [bath.beta]])
    local = np.einsum("snii->nis", bath.green).reshape(len(basis.nodes), -1)
    local = basis.in_time(basis.fit(local), tau).real
    coupling = np.abs([kind.coupling for kind in kinds])
    loops = (local[:, created] * local[::-1, removed]).prod(axis=1)
    second = coupling * np.trapezoid(loops, tau, axis=0)
    centres = np.transpose([[leg.centre for leg in kind.legs] for kind in kinds])
    first = np.abs(np.prod(bath.density_matrix()[removed, created] - centres, axis=0))
    fluctuation = np.minimum(0.25 * np.tanh(4.4 * second) + first, 0.25)
    return bath.beta * (coupling * fluctuation + [kind.idle for kind in kinds])


def pair_weight(bath: Bath, kinds: tuple[Kind, ...], distances: Reals) -> Reals:
    """|det M| of two lone vertices at alpha = density, shaped (earlier, later, distance).

    It covers the first kinds, and none that is retarded.
    """
    created, removed = ends(tuple(k for k in kinds if not k.frequency)[:_MOST_PAIRED])

    def crossing(tau: Reals) -> Reals:
        """The determinant between one vertex's two c and another's two c+."""
        g = join_spins(bath.basis.in_time(bath.coefficients, tau).swapaxes(0, 1))
        g = np.real_if_close(g, 1e-9)

        def between(row: int, column: int) -> Array:
            return g[:, removed[row, :, None], created[column]]

        return np.abs(between(0, 0) * between(1, 1) - between(0, 1) * between(1, 0))

    return (crossing(distances) * crossing(bath.beta - distances).swapaxes(1, 2)).T


def pair_distance(bath: Bath, kinds: tuple[Kind, ...]) -> float:
    """The median distance of two lone vertices, by their weight."""
    distances = _distances(bath)
    total = np.cumsum(distances * pair_weight(bath, kinds, distances).sum(axis=(0, 1)))
    return float(distances[np.searchsorted(total, total[-1] / 2)])
