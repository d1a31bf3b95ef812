"""Every observable at U = 0, from the bath alone."""

import numpy as np

from pyctint._result import Estimate, exact
from pyctint._types import Complexes
from pyctint.bath import Bath, build_bath
from pyctint.input import Settings
from pyctint.models import Lattice, Problem
from pyctint.observables import correlation_times, green_times, matsubara


def _numbers(bath: Bath, settings: Settings) -> dict[str, Estimate]:
    values: dict[str, float | None] = {}
    up, down = bath.density()
    if len(up):
        values.update(density=np.mean(up + down), double_occupancy=np.mean(up * down))
    if whole := bath.lattice_response():
        values.update(chi_spin=whole.susceptibility, chi_charge=whole.susceptibility)
        values.update(delta_chi_spin=whole.excess, delta_chi_charge=whole.excess)
    if len(up) and settings.local and (local := bath.local_response()):
        values["chi_spin_local"] = local.susceptibility
    if energy := bath.energy():
        values["energy"] = energy[0]
    return {name: exact(value) for name, value in values.items() if value is not None}


def _green(bath: Bath, coefficients: Complexes, settings: Settings) -> dict[str, Estimate]:
    tau, omega = green_times(bath.beta), matsubara(bath.beta, settings.frequencies)
    in_time = bath.basis.in_time(coefficients, tau).swapaxes(0, 1)
    in_frequency = bath.basis.in_frequency(coefficients, 1j * omega).swapaxes(0, 1)
    return {
        "g_local": exact(np.einsum("stii->sti", in_time).real.mean(axis=(0, 2)), tau=tau),
        "g_tau": exact(in_time, tau=tau),
        "g_iw": exact(in_frequency, omega=omega),
        "sigma_iw": exact(np.zeros_like(in_frequency), omega=omega),
    }


def _correlations(bath: Bath, coefficients: Complexes) -> dict[str, Estimate]:
    """By Wick's theorem both are the sum over spin of G_ij(tau) G_ji(beta - tau)."""
    tau = correlation_times(bath.beta)
    there, back = (bath.basis.in_time(coefficients, t) for t in (tau, bath.beta - tau))
    bubble = np.einsum("tsij,tsji->tij", there, back).real
    found = {}
    for name in ("spin_correlation", "charge_correlation"):
        found[name] = exact(bubble.copy(), tau=tau)
        found[f"{name}_equal_time"] = exact(bubble[0].copy())
    return found


def solve_free(problem: Problem, settings: Settings) -> dict[str, Estimate]:
    """The observables of any kind of model without its interaction, each with error 0.

    Those of the interacting sites are left out if there are none, and the whole lattice's
    susceptibilities and energy if it is infinite or they are out of reach.
    """
    bath = build_bath(problem, thorough=True)
    found = _numbers(bath, settings)
    if bath.green.size:
        coefficients = bath.basis.fit(bath.green.swapaxes(0, 1))
        if settings.green:
            found |= _green(bath, coefficients, settings)
        if settings.correlations:
            found |= _correlations(bath, coefficients)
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
