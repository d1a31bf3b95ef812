"""The paper's claims about the model without interaction."""

from collections.abc import Mapping, Sequence

import numpy as np
from _launch import select
from _levels import RESOLUTION, edge_decay, edge_gap, edge_velocity, exact_edge_decay
from _series import Results, coldest, coldest_moments, moment
from _verdicts import Claim

import pyctint


def no_gap_at_odd_width(couplings: Sequence[float], widths: Sequence[int]) -> Claim:
    gap = max(edge_gap(width, coupling) for coupling in couplings for width in widths if width % 2)
    return Claim(
        "No edge gap for odd W",
        f"largest gap {gap:.0e}",
        f"below {RESOLUTION:.0e}",
        gap < RESOLUTION,
    )


def edge_decay_formula(couplings: Sequence[float]) -> Claim:
    deviation = max(abs(edge_decay(c) / float(exact_edge_decay(c)) - 1) for c in couplings)
    return Claim(
        "1/ξ_E = Re arcosh(i/4λ)",
        f"off by at most {deviation:.0e} for {len(couplings)} values of λ",
        "within 1%",
        deviation < 0.01,
    )


def most_localised(basis: str, decays: Mapping[float, float]) -> Claim:
    """``decays`` is 1/xi_pi for each lambda."""
    best = max(decays, key=decays.__getitem__)
    return Claim(
        f"Fluxons are most localised near λ = 0.2, {basis}",
        f"1/ξ_π peaks at λ = {best:g}, with {decays[best]:.2f}",
        "peak from 0.15 to 0.25",
        0.15 <= best <= 0.25,
    )


def edge_susceptibility(results: Results, beta: float = 25) -> Claim:
    """At this beta the bulk is frozen and the ribbon's length does not yet show."""
    result = select(results, beta=beta)[0]
    model = result.model
    found = result["chi_spin"].mean - result["delta_chi_spin"].mean
    expected = edge_level(model)
    return Claim(
        "The edges give χ_S = 2L/πv",
        f"{found:.1f} against {expected:.1f} at β = {beta:g}",
        "within 1%",
        abs(found / expected - 1) < 0.01,
    )


def edge_level(model: Mapping[str, float]) -> float:
    """The constant susceptibility of a ribbon's two edges."""
    return 2 * model["length"] / (np.pi * edge_velocity(int(model["width"]), model["spin_orbit"]))


def odd_rows_are_free(results: Results) -> Claim:
    moments = coldest_moments(results, "flux_distance")
    odd = max(abs(value - 0.5) for row, value in moments.items() if row % 2)
    even = min(abs(value - 0.5) for row, value in moments.items() if not row % 2)
    beta = coldest(results).model["beta"]
    return Claim(
        "No hybridisation at odd d",
        f"TΔχ_S is off ½ by ≤ {odd:.0e} (odd d) and ≥ {even:.2f} (even d) at β = {beta:g}",
        "odd below 0.001, even above 0.01",
        odd < 1e-3 and even > 0.01,
    )


def monotonic(statement: str, moments: Mapping[float, float], symbol: str, *, rises: bool) -> Claim:
    """That T delta_chi_spin moves one way along the keys of ``moments``."""
    (first, *_, last), values = moments, list(moments.values())
    steps = np.diff(values) if rises else -np.diff(values)
    return Claim(
        statement,
        f"TΔχ_S from {values[0]:.3f} to {values[-1]:.3f} for {symbol} = {first:g} to {last:g}",
        f"{'rises' if rises else 'falls'} at every step",
        bool((steps > 0).all()),
    )


def curie_law(statement: str, results: Results, constant: float) -> Claim:
    """That each of these results has T delta_chi_spin = ``constant``."""
    worst = max(results, key=lambda result: abs(moment(result) - constant))
    among = f", the worst of {len(results)}" if len(results) > 1 else ""
    return Claim(
        statement,
        f"TΔχ_S = {moment(worst):.4f} at β = {worst.model['beta']:g}{among}",
        "within 1%",
        abs(moment(worst) / constant - 1) < 0.01,
    )


def hexagon_weight(result: pyctint.Result) -> float:
    """The zero mode's weight gamma. In a gap, -G_ii(beta/2) is half its weight on site i."""
    green = result["g_local"]
    return float(-2 * 6 * np.interp(result.model["beta"] / 2, green.tau, green.mean))


def weight_on_hexagon(gamma: float) -> Claim:
    return Claim("γ = 0.865 at λ = 0.2", f"{gamma:.5f}", "within 0.0005", abs(gamma - 0.865) < 5e-4)
