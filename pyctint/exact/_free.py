"""Every observable at U = 0, from the bath alone."""

import math

import numpy as np

from pyctint._estimate import Estimate, exact
from pyctint._types import Complexes, InputError, Reals
from pyctint.bath import MAX_BYTES, Bath, build_bath
from pyctint.exact._moments import exact_moments
from pyctint.green import (
    correlation_times,
    free_density_matrix,
    green_times,
    join_spins,
    matsubara,
    split_spins,
)
from pyctint.input import Settings
from pyctint.models import Interaction, Lattice, Problem

# Complex numbers in one batch of a map's sites.
_BATCH = 1 << 20


def _numbers(bath: Bath, constant: float, settings: Settings) -> dict[str, Estimate]:
    values: dict[str, float | None] = {}
    up, down = bath.density()
    if len(up):
        exchange = np.abs(bath.density_matrix().diagonal(1)[::2]) ** 2 if bath.mixed else 0.0
        values.update(density=np.mean(up + down), double_occupancy=np.mean(up * down - exchange))
    spin, charge = bath.lattice_response(spin=True), bath.lattice_response()
    if spin and charge:
        values.update(chi_spin=spin.susceptibility, chi_charge=charge.susceptibility)
        values.update(delta_chi_spin=spin.excess, delta_chi_charge=charge.excess)
    if len(up) and settings.local:
        values["chi_spin_local"] = bath.local_response(spin=True).susceptibility
    if energy := bath.energy():
        values["energy"] = energy[0] + constant
    return {name: exact(value) for name, value in values.items() if value is not None}


def _in_frequency(bath: Bath, omega: Reals) -> Complexes:
    """G[species, omega, i, j]."""
    return bath.basis.in_frequency(bath.coefficients, 1j * omega).swapaxes(0, 1)


def _green(bath: Bath, interaction: Interaction, settings: Settings) -> dict[str, Estimate]:
    tau, omega = green_times(bath.beta), matsubara(bath.beta, settings.frequencies)
    in_time = split_spins(bath.basis.in_time(bath.coefficients, tau).swapaxes(0, 1))
    green = _in_frequency(bath, omega)
    sigma = np.zeros((2, len(omega), bath.sites, bath.sites), dtype=complex)
    np.einsum("snii->sni", sigma)[:] = interaction.potential[:, None]
    found = {
        "g_local": exact(np.einsum("stii->sti", in_time).real.mean(axis=(0, 2)), tau=tau),
        "g_tau": exact(in_time, tau=tau),
        "g_iw": exact(split_spins(green), omega=omega),
        "sigma_iw": exact(sigma, omega=omega),
    }
    if bath.mixed:
        found["g_iw_full"] = exact(green[0], omega=omega)
        found["sigma_iw_full"] = exact(join_spins(sigma), omega=omega)
    return found


def _sum_spins(values: Reals, spin: bool) -> Reals:
    """Sum F[species, ..., a, b] over the spins at both ends, with their signs if ``spin``."""
    if len(values) == 2:
        return values.sum(axis=0)
    flips = values[0, ..., ::2, 1::2] + values[0, ..., 1::2, ::2]
    return split_spins(values).sum(axis=0) + (-flips if spin else flips)


def _correlations(bath: Bath) -> dict[str, Estimate]:
    """By Wick's theorem both are sums over the spins of G_ab(tau) G_ba(beta - tau)."""
    tau = correlation_times(bath.beta)
    there, back = (bath.basis.in_time(bath.coefficients, t) for t in (tau, bath.beta - tau))
    bubble = np.einsum("tsij,tsji->stij", there, back).real
    found = {}
    for name in ("spin", "charge"):
        summed = _sum_spins(bubble, spin=name == "spin")
        found[f"{name}_correlation"] = exact(summed, tau=tau)
        found[f"{name}_correlation_equal_time"] = exact(summed[0].copy())
    return found


def _zero_g2(orbitals: tuple[int, ...], bosonic: int, fermionic: int) -> Complexes:
    shape = (*orbitals, bosonic, 2 * fermionic, 2 * fermionic)
    if (size := 32.0 * math.prod(shape)) > MAX_BYTES:
        raise InputError(
            f"g2_iw and its errors would take {size / 1e9:.2g} GB, past the limit of "
            f"{MAX_BYTES / 1e9:g} GB; lower measure.two_particle"
        )
    return np.zeros(shape, dtype=complex)


def _two_particle(bath: Bath, bosonic: int, fermionic: int) -> Estimate:
    """Wick's exchange term is left for s != s' and n = n': -beta G_s's(nu) G_ss'(nu + omega)."""
    g2 = _zero_g2((bath.sites, 2, 2), bosonic, fermionic)
    if bath.mixed:
        nu = (2 * np.arange(-fermionic, fermionic + bosonic) + 1) * np.pi / bath.beta
        green, n = _in_frequency(bath, nu)[0], np.arange(2 * fermionic)
        flips = [np.einsum("nii->in", green[:, s::2, 1 - s :: 2]) for s in (0, 1)]
        for s in (0, 1):
            shifted = flips[s][:, n + np.arange(bosonic)[:, None]]
            g2[:, s, 1 - s][..., n, n] = -bath.beta * flips[1 - s][:, None, n] * shifted
    return exact(g2)


def _maps(bath: Bath) -> dict[str, Estimate]:
    """The bubble G_ri G_ir between the region and the interacting sites."""
    assert bath.surroundings is not None
    basis, green, region = bath.basis, bath.surroundings.green, bath.surroundings.region
    step = 2 * max(1, _BATCH // (4 * len(basis.nodes) * max(bath.sites, 1)))
    equal_time, static = [], []
    for start in range(0, green.shape[2], step):
        part = green[:, :, start : start + step].swapaxes(0, 1)
        after, before = basis.in_time(basis.fit(part), np.array([0, bath.beta]))
        equal_time.append(_sum_spins((after * before.conj()).real, spin=True).sum(axis=1))
        bubble = -basis.matsubara_sum(part * part[::-1].conj()).real
        static.append(_sum_spins(bubble, spin=True).sum(axis=1))
    found = {
        "spin_map_equal_time": exact(np.concatenate(equal_time)),
        "spin_map_static": exact(np.concatenate(static)),
        "density_map": exact(bath.surroundings.density.sum(axis=0)),
        "map_sites": exact(region.sites.astype(float)),
    }
    if region.positions is not None:
        found["map_positions"] = exact(region.positions)
    return found


def solve_free(
    problem: Problem, settings: Settings, host: Bath | None = None
) -> dict[str, Estimate]:
    """The observables of any kind of model with nothing to sample, each with error 0.

    Those of the interacting sites are left out if there are none, and the whole lattice's
    susceptibilities and energy if it is infinite or they are out of reach.
    """
    interaction = problem.interaction
    bath = (host or build_bath(problem, thorough=True)).shifted(interaction.potential)
    found = _numbers(bath, interaction.constant, settings)
    if bath.sites:
        if settings.green:
            found |= _green(bath, interaction, settings)
        if settings.correlations:
            found |= _correlations(bath)
        if settings.two_particle:
            found["g2_iw"] = _two_particle(bath, *settings.two_particle)
            if settings.two_particle_full:
                found["g2_iw_full"] = exact(_zero_g2((2 * bath.sites,) * 4, *settings.two_particle))
        if settings.moments:
            n, potential = bath.density_matrix(), np.diag(interaction.potential.T.ravel() + 0j)
            found |= exact_moments(found, n, np.array([potential, 0 * potential]))
            if settings.density_matrix:
                found["density_matrix"] = exact(free_density_matrix(n))
    if bath.surroundings is not None:
        found |= _maps(bath)
    return found


def omissions(problem: Problem, found: dict[str, Estimate]) -> list[str]:
    """A warning if `solve_free` has left out the totals of a finite lattice."""
    if not isinstance(problem.host, Lattice) or "chi_spin" in found:
        return []
    return [
        "chi_spin, chi_charge and energy are left out: for a matrix of "
        f"{problem.host.hopping[0].shape[0]:,} sites they would take too much time or memory. "
        "The other observables are exact; use a smaller lattice if you need these three."
    ]
