"""Every observable of a small interacting lattice, by exact diagonalisation."""

import numpy as np
from scipy.special import expit

from pyctint._estimate import Estimate, exact
from pyctint._types import Array, Complexes
from pyctint.exact._bosons import kept_states
from pyctint.exact._cluster import Cluster, one_body
from pyctint.exact._fock import sector_sizes
from pyctint.exact._lehmann import boltzmann_slope
from pyctint.exact._moments import exact_moments, local_density_matrix, occupations_and_moments
from pyctint.exact._size import check_size, check_two_particle, most_phonon_states, too_many_phonons
from pyctint.exact._thermal import ThermalState
from pyctint.exact._two_particle import two_particle, two_particle_full
from pyctint.green import correlation_times, green_times, matsubara
from pyctint.input import Settings
from pyctint.models import Interaction, Lattice, Region

# The last refinement of the phonons' states changes less than this, and leaves 1% of it.
_CONVERGED = 1e-6
_SPIN = np.array([1, -1])
_CHARGE = np.array([1, 1])


def diagonalise(
    lattice: Lattice,
    interaction: Interaction,
    beta: float,
    settings: Settings,
    region: Region | None = None,
) -> dict[str, Estimate]:
    """The observables that ``settings`` asks for, and the maps on ``region``."""
    check_size(lattice.hopping[0].shape[0], lattice.flip is not None or interaction.mixes_spins)
    cluster = Cluster(lattice, interaction)
    state = _converged_state(cluster, beta, settings)
    size, sites = cluster.size, cluster.sites

    free = _free_susceptibilities(one_body(lattice, flux_free=True), beta)
    occupations = state.occupations[:, :, sites]
    found = {
        "density": exact(state.average(occupations.sum(axis=0)).mean()),
        "double_occupancy": exact(state.average(occupations.prod(axis=0)).mean()),
        "energy": exact(state.energy),
    }
    for name, signs in (("spin", _SPIN), ("charge", _CHARGE)):
        if name == "spin" and cluster.mixed:
            chi = state.fluctuations(signs, np.ones((1, size))).susceptibility()[0, 0].real
        else:
            total = signs @ state.occupations.sum(axis=2)
            chi = beta * state.average((total - state.average(total)) ** 2)
        found[f"chi_{name}"] = exact(chi)
        found[f"delta_chi_{name}"] = exact(chi - free[name])
        if settings.correlations:
            tau = correlation_times(beta)
            values = state.fluctuations(signs, np.eye(size)[sites]).in_time(tau).real
            found[f"{name}_correlation"] = exact(values, tau=tau)
            found[f"{name}_correlation_equal_time"] = exact(values[0])
    if settings.local:
        summed = np.eye(size)[sites].sum(axis=0, keepdims=True)
        local = state.fluctuations(_SPIN, summed).susceptibility()
        found["chi_spin_local"] = exact(local[0, 0].real)
    if settings.green:
        found |= _green_functions(state, cluster, settings.frequencies)
    if settings.two_particle:
        each = [two_particle(state, site, *settings.two_particle) for site in sites]
        found["g2_iw"] = exact(np.array(each))
        if settings.two_particle_full:
            found["g2_iw_full"] = exact(two_particle_full(state, cluster, *settings.two_particle))
    if settings.moments:
        found |= exact_moments(found, *occupations_and_moments(state, cluster))
    if settings.density_matrix:
        found["density_matrix"] = exact(local_density_matrix(state, cluster))
    if region is not None:
        found |= _maps(state, cluster, region)
    return found


def _converged_state(cluster: Cluster, beta: float, settings: Settings) -> ThermalState:
    """The ensemble, with ever more states of the phonons until they make no difference."""
    most = most_phonon_states(cluster.size, cluster.mixed)
    refinement, before = 0, None
    while True:
        # Even the first set of states is of no use without a second to compare it with.
        finer = kept_states(cluster.phonons, beta, max(refinement, 1), most)
        quanta = kept_states(cluster.phonons, beta, refinement, most)
        if finer is None or quanta is None:
            raise too_many_phonons(cluster.size, cluster.mixed)
        if settings.two_particle:
            sizes = [len(finer) * each for each in sector_sizes(cluster.size, cluster.mixed)]
            sites = len(cluster.sites) + settings.two_particle_full * 4 * len(cluster.sites) ** 4
            check_two_particle(sizes, sites, *settings.two_particle)
        state = ThermalState(cluster, beta, quanta)
        if not cluster.phonons:
            return state
        now = _witnesses(state, cluster)
        if before is not None and np.allclose(now, before, rtol=_CONVERGED, atol=_CONVERGED):
            return state
        refinement, before = refinement + 1, now


def _witnesses(state: ThermalState, cluster: Cluster) -> Complexes:
    """The energy, the densities, and G(i omega_0) where each mode couples most strongly."""
    sites = {cluster.sites[abs(phonon.coupling).argmax()] for phonon in cluster.phonons}
    green = [state.removals([2 * i]).in_frequency(matsubara(state.beta, 1)) for i in sorted(sites)]
    return np.concatenate([state.energy, state.average(state.occupations), *green], axis=None)


def _green_functions(
    state: ThermalState, cluster: Cluster, frequencies: int | None
) -> dict[str, Estimate]:
    tau, omega = green_times(state.beta), matsubara(state.beta, frequencies)
    orbitals = cluster.orbitals
    g_tau, g_iw = (np.zeros((len(grid), *[len(orbitals)] * 2), complex) for grid in (tau, omega))
    for block in [np.s_[:]] if cluster.mixed else [np.s_[::2], np.s_[1::2]]:
        spectrum = state.removals(orbitals[block])
        g_tau[:, block, block] = -spectrum.in_time(tau)
        g_iw[:, block, block] = spectrum.in_frequency(omega)
    shifts = 1j * omega[:, None, None] * np.eye(len(cluster.host))
    free = np.linalg.inv(shifts - cluster.host)[:, orbitals[:, None], orbitals]
    sigma = np.linalg.inv(free) - np.linalg.inv(g_iw)
    found = {
        "g_local": exact(np.einsum("taa->t", g_tau).real / len(orbitals), tau=tau),
        "g_tau": exact(_spin_blocks(g_tau), tau=tau),
        "g_iw": exact(_spin_blocks(g_iw), omega=omega),
        "sigma_iw": exact(_spin_blocks(sigma), omega=omega),
    }
    if cluster.mixed:
        found |= {"g_iw_full": exact(g_iw, omega=omega), "sigma_iw_full": exact(sigma, omega=omega)}
    return found


def _spin_blocks(full: Array) -> Array:
    return np.array([full[:, ::2, ::2], full[:, 1::2, 1::2]])


def _maps(state: ThermalState, cluster: Cluster, region: Region) -> dict[str, Estimate]:
    spins = state.fluctuations(_SPIN, np.eye(cluster.size))
    matrices = {"equal_time": spins.in_time(np.zeros(1))[0], "static": spins.susceptibility()}
    found = {
        f"spin_map_{name}": exact(matrix[cluster.sites].real.sum(axis=0)[region.sites])
        for name, matrix in matrices.items()
    }
    found["density_map"] = exact(state.average(state.occupations.sum(axis=0))[region.sites])
    found["map_sites"] = exact(region.sites.astype(float))
    if region.positions is not None:
        found["map_positions"] = exact(region.positions)
    return found


def _free_susceptibilities(h: Array, beta: float) -> dict[str, float]:
    """sum_mn |<m|O|n>|^2 (f_m - f_n) / (e_n - e_m), where O is sigma_z or 1."""
    levels, vectors = np.linalg.eigh(h)
    pairs = expit(-beta * levels)[:, None] * expit(beta * levels)
    kernel = boltzmann_slope(np.maximum(pairs, pairs.T), levels[:, None] - levels, beta)
    spin = (vectors.conj().T * np.tile(_SPIN, len(h) // 2)) @ vectors
    return {"spin": float(np.sum(abs(spin) ** 2 * kernel)), "charge": float(np.trace(kernel))}
