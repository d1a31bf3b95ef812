"""Equal-time averages on the interacting sites of a lattice without phonons."""

from typing import Any

import numpy as np

from pyctint._estimate import Estimate, exact
from pyctint._types import Array, Complexes, Integers
from pyctint.exact._cluster import Cluster
from pyctint.exact._thermal import ThermalState


def exact_moments(found: dict[str, Estimate], n: Array, moments: Array) -> dict[str, Estimate]:
    """The observables of ``measure.moments``. An exact Sigma is causal as it is."""
    causal = {k.replace("_iw", "_iw_causal"): e for k, e in found.items() if "sigma_iw" in k}
    return {"occupation_matrix": exact(n), "sigma_moments": exact(moments)} | causal


def _mixtures(state: ThermalState, cluster: Cluster) -> list[tuple[Integers, Array]]:
    """Each sector's basis states, and its eigenvectors times the roots of their weights."""
    return [
        (cluster.space.sectors[numbers], each.vectors * np.sqrt(state.weights(each.energies)))
        for numbers, each in state.sectors.items()
    ]


def occupations_and_moments(state: ThermalState, cluster: Cluster) -> tuple[Array, Array]:
    """With q = [c, V], Sigma tends to <{q, c+}> + (<{q, q+}> - <{q, c+}>^2) / z."""
    v, rho = cluster.interaction(), [(s, x @ x.conj().T) for s, x in _mixtures(state, cluster)]
    sector, place = np.zeros((2, v.shape[0]), int)
    for k, (states, _) in enumerate(rho):
        sector[states], place[states] = k, np.arange(len(states))

    def mean(operator: Any) -> complex:
        (rows, columns), values = (entries := operator.tocoo()).coords, entries.data
        inside = [(sector[rows] == k) & (sector[columns] == k) for k in range(len(rho))]
        pairs = zip(inside, rho, strict=True)
        return sum(values[at] @ r[place[columns[at]], place[rows[at]]] for at, (_, r) in pairs) + 0j

    c = [cluster.space.operator([(1.0, [], [a])]) for a in cluster.orbitals]
    q = [each @ v - v @ each for each in c]
    n = np.array([[mean(b.T @ a) for b in c] for a in c])
    static, second = (
        np.array([[mean(a @ b.conj().T + b.conj().T @ a) for b in right] for a in q])
        for right in (c, q)
    )
    return n, np.array([static, second - static @ static])


def local_density_matrix(state: ThermalState, cluster: Cluster) -> Complexes:
    """With the interacting spin-orbitals' c+ moved to the front, the others are traced out."""
    order = np.r_[cluster.orbitals, np.setdiff1d(np.arange(2 * cluster.size), cluster.orbitals)]
    passes, size = np.triu(order[:, None] > order), 2 ** len(cluster.orbitals)
    rho = np.zeros((size, size), complex)
    for states, vectors in _mixtures(state, cluster):
        bits = states[:, None] >> order & 1
        rest, local = np.divmod(bits @ (1 << np.arange(len(order))), size)
        signed = vectors * (1 - 2 * (np.sum(bits @ passes * bits, axis=1) % 2))[:, None]
        for same in (rest == each for each in np.unique(rest)):
            rho[np.ix_(local[same], local[same])] += signed[same] @ signed[same].conj().T
    return rho
