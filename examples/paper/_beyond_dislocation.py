"""A dislocation in the BHZ model, which is a pi flux where the bands invert at (pi, pi)."""

from dataclasses import replace
from typing import Any

import numpy as np
from _drawing import DELTA_CHI, GUIDE, bethe_points, draw, legend, panels
from _levels import Array
from _series import Study, coldest, grouped, on_curve, t_chi
from _verdicts import Answer, Claim, with_error

import pyctint

INPUTS, TOGETHER = ("dislocation-bulk", "dislocation-edge", "dislocation-parity"), ()
# The step that the dislocation leaves makes the edge one cell longer, at the velocity 1.
STEP = 2 / np.pi
# Away from where the gap closes, at 0, 4 and 8.
_MASSES = np.array([1, 1.5, 2, 2.5, 3, 5, 5.5, 6, 6.5, 7])
# Above T = 1/100, which is 4 T_K, the points lie up to 0.04 off the Bethe curve.
_UNIVERSAL = 100
_CORE, _MIDGAP = 2.5, 0.05


def levels(mass: float) -> tuple[Array, Array]:
    """Spin up's levels in a short ribbon, and their weights around the core."""
    ribbon = {"kind": "bhz", "width": 13, "length": 14, "dislocation_distance": 6, "mass": mass}
    lattice = pyctint.geometry(ribbon)
    assert lattice.hopping is not None and lattice.positions is not None
    energies, states = np.linalg.eigh(lattice.hopping[0].toarray())
    apart = lattice.positions - lattice.positions[lattice.sites].mean(axis=0)
    return energies, (abs(states[np.linalg.norm(apart, axis=1) < _CORE]) ** 2).sum(axis=0)


def _without_step(result: pyctint.Result) -> pyctint.Result:
    chi = result["delta_chi_spin"]
    rest = {"delta_chi_spin": replace(chi, mean=chi.mean - STEP)}
    return replace(result, observables=result.observables | rest)


def midgap_claim(spectra: list[tuple[Array, Array]]) -> Claim:
    bound = np.array([weights[abs(energies) < _MIDGAP].sum() for energies, weights in spectra])
    gamma, m = bound[_MASSES < 4], bound[_MASSES > 4]
    return Claim(
        "A midgap pair is bound in the M phase, and none in the Γ phase",
        f"weight at the core, a spin: {m.min():.2f} or more; {gamma.max():.3f} or less",
        "above 0.5, and below 0.05",
        bool(m.min() > 0.5 and gamma.max() < 0.05),
    )


def _moment_claim(statement: str, result: pyctint.Result, expected: float, slack: float) -> Claim:
    _, moment, error = t_chi([result], STEP)[:, 0]
    return Claim(
        statement,
        f"{with_error(moment, error)} at β = {result.model['beta']:g}",
        f"within {slack:g} of {expected:g}",
        bool(abs(moment - expected) < slack),
    )


def answer(study: Study) -> Answer:
    gamma, m = grouped(study["dislocation-bulk"], "mass").values()
    measure = {"green": False, "local": False}
    free = [pyctint.run_exact({"model": r.model | {"U": 0}, "measure": measure}) for r in m]
    edge, parity = study["dislocation-edge"], study["dislocation-parity"]
    bare = [_without_step(result) for result in edge]
    cold = [result for result in bare if result.model["beta"] >= _UNIVERSAL]
    [curve] = pyctint.collapse(cold or bare).curves
    figure, (midgap, moment, screening) = panels(
        "Free levels", "The moment", "Next to the edge, M = 6", wide=True
    )
    spectra = [levels(mass) for mass in _MASSES]
    for mass, (energies, weights) in zip(_MASSES, spectra, strict=True):
        order = np.argsort(weights)
        style: dict[str, Any] = {"marker": "_", "cmap": "plasma_r", "vmin": -0.15, "vmax": 1}
        dots = midgap.scatter(
            np.full(len(order), mass), energies[order], 110, weights[order], **style
        )
    figure.colorbar(dots, ax=midgap, label="weight at the core", pad=0.01).ax.set_ylim(0, 1)
    midgap.axvline(4, ls=":", **GUIDE)
    midgap.set(ylim=(-1.3, 1.3), xlabel="M:  Γ phase below 4, M phase above", ylabel="E")
    series = {"M = 6": m, "M = 6, parity orbitals": parity, "M = 6, U = 0": free, "M = 2": gamma}
    for (label, results), marker in zip(series.items(), "osv^", strict=True):
        draw(moment, t_chi(results, STEP), f"{marker}-", label=label)
    moment.set(xscale="log", xlabel="T", ylabel=f"T({DELTA_CHI} − 2/π)")
    legend(moment, loc="lower left", bbox_to_anchor=(0, 0.1))
    temperatures, means, errors = t_chi(edge, STEP)
    used = np.isin(temperatures, curve.temperatures[curve.used])
    moments = pyctint.Estimate(means, errors)
    bethe_points(screening, replace(curve, temperatures=temperatures, t_chi=moments, used=used))
    screening.set_ylabel(f"T({DELTA_CHI} − 2/π)")
    lowest = 1 / (coldest(edge).model["beta"] * curve.kondo_temperature.mean)
    claims = [
        midgap_claim(spectra),
        _moment_claim("Without U it is a free level", coldest(free), 0.5, 0.01),
        _moment_claim("With U it is a spin ½", coldest(m), 1, 0.01),
        _moment_claim("So it is with U on the parity orbitals", coldest(parity), 1, 0.15),
        _moment_claim("The Γ phase has no moment", coldest(gamma), 0, 0.01),
        on_curve("Next to the edge it is on the Bethe curve from β = 100 on", curve),
        Claim("It is followed below T_K", f"T/T_K = {lowest:.2f}", "below 0.5", lowest < 0.5),
    ]
    return Answer(figure, claims, [])
