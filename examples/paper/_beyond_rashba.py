"""Rashba coupling: the moment without a conserved S_z, and its Kondo temperature."""

from collections.abc import Mapping

import numpy as np
from _drawing import DELTA_CHI, GUIDE, POINTS, colours, draw, legend, panels
from _launch import select
from _levels import Array
from _series import Results, Study, grouped, t_chi
from _verdicts import Answer, Claim, with_error
from scipy.optimize import least_squares
from scipy.sparse import block_array
from scipy.sparse.linalg import eigsh

import pyctint

INPUTS, TOGETHER = ("rashba", "rashba-cold", "rashba-weak", "rashba-screened"), ("rashba-weak",)
# From this beta on the charge is frozen. The Bethe curve lacks a background of about this much.
_FROZEN, _BACKGROUND = 50, 1.0


def squared_moment(spin_orbit: float, rashba: float) -> float:
    """g^2, where S_z has the eigenvalues +-g in the free midgap doublets of two far fluxes."""
    torus = {"kind": "torus", "size": [30, 30], "fluxes": [[0, 0], [15, 15]]}
    lattice = pyctint.geometry(torus | {"spin_orbit": spin_orbit, "rashba": rashba})
    assert lattice.hopping is not None
    (up, down), flip = lattice.hopping, lattice.hopping_flip
    h = block_array([[up, flip], [None if flip is None else flip.conj().T, down]], format="csc")
    start = np.random.default_rng(0).normal(size=h.shape[0]).astype(complex)
    states = np.linalg.qr(eigsh(h, 4, sigma=1e-3, v0=start, ncv=40)[1])[0]
    spin = states.conj().T @ (np.repeat([1, -1], up.shape[0])[:, None] * states)
    return float(np.mean(np.linalg.eigvalsh(spin) ** 2))


def kondo_fit(results: Results, amplitude: float | None) -> tuple[Array, Array]:
    """T_K and a, with their errors, in T chi = a f(T / T_K); a is fitted if it is not given."""
    temperatures, means, errors = t_chi(results)
    errors = np.hypot(errors, _BACKGROUND * temperatures)
    used = temperatures <= max(1 / _FROZEN, temperatures[min(1, len(temperatures) - 1)])

    def misfit(x: Array) -> Array:
        curve = pyctint.kondo_curve(temperatures / np.exp(x[0]))
        return (((amplitude or x[1]) * curve - means) / errors)[used]

    start = np.array([np.log(1e-3), 1.0])[: 1 if amplitude else 2]
    found = least_squares(misfit, start, bounds=(-40, 5))
    widen = max(1.0, 2 * found.cost / max(used.sum() - len(start), 1))
    spread = np.sqrt(widen * np.linalg.pinv(found.jac.T @ found.jac).diagonal())
    scale = np.exp(found.x[0])
    return np.array([scale, *found.x[1:]]), np.array([scale * spread[0], *spread[1:]])


def _moment_claims(far: Mapping[float, Results], free: Array, weak: Results) -> list[Claim]:
    last, before = (np.array([t_chi(each)[1:, k] for each in far.values()]) for k in (0, 1))
    (_, halved, error), added = t_chi(weak)[:, 0], last[1, 0] - free[1]
    share = (halved - free[1]) / added
    spread = np.hypot(error, share * last[1, 1]) / abs(added)
    return [
        Claim(
            "The moment survives, with a Curie law",
            "g² = " + ", ".join(with_error(*x) for x in last),
            "above ½, and within 3σ of that at twice the T",
            bool(
                (last[:, 0] > 0.5).all()
                and (abs(last - before)[:, 0] < 3 * np.hypot(last, before)[:, 1]).all()
            ),
        ),
        Claim(
            "It is that of the free doublet, enlarged by U",
            f"free: {', '.join(f'{g:.3f}' for g in free)}; at λ_R = {list(far)[1]:g}, half the U "
            f"adds {with_error(share, spread)} as much",
            "0.3 to 0.7 as much",
            bool(abs(share - 0.5) < 0.2),
        ),
    ]


def _scale_claims(near: Mapping[float, Results], moments: Array) -> list[Claim]:
    fits = map(kondo_fit, near.values(), moments)
    scales, errors = np.array([np.ravel(each) for each in fits]).T
    weak = list(near)[1]
    (scale, amplitude), (scale_error, error) = kondo_fit(near[weak], None)
    return [
        Claim(
            "T_K falls, for a moment of g²",
            "10³ T_K = " + ", ".join(map(with_error, 1e3 * scales, 1e3 * errors)),
            "by 2σ at each step",
            bool((-np.diff(scales) > 2 * np.hypot(errors[1:], errors[:-1])).all()),
        ),
        Claim(
            f"With the moment fitted too, at λ_R = {weak:g}",
            f"{with_error(amplitude, error)} for g² = {moments[1]:.3f}; "
            f"10³ T_K = {with_error(1e3 * scale, 1e3 * scale_error)}",
            "within 0.05 of g²; T_K 3σ below that of λ_R = 0",
            bool(abs(amplitude - moments[1]) < 0.05 and scale + 3 * scale_error < scales[0]),
        ),
    ]


def screening_claim(screened: Results) -> Claim:
    """A smaller moment alone would lower the susceptibility, so a rise means a lower T_K."""
    series = [t_chi(each) for each in grouped(screened, "rashba").values()]
    means, errors = np.array([each[1:, 0] for each in series]).T
    rises = (np.diff(means) > 3 * np.hypot(errors[1:], errors[:-1])).all()
    return Claim(
        "At λ = 0.4 it is still screened, and at a lower T",
        "TΔχ_S at the lowest T: " + ", ".join(map(with_error, means, errors)),
        "below 0.3 and falling with T; rising with λ_R by 3σ",
        bool(rises and means.max() < 0.3 and all((np.diff(each[1]) > 0).all() for each in series)),
    )


def answer(study: Study) -> Answer:
    results = [result for name in INPUTS[:2] for result in study[name]]
    far, near = (grouped(select(results, flux_distance=d), "rashba") for d in (7, 2))
    free = np.array([squared_moment(results[0].model["spin_orbit"], each) for each in far])
    moments = np.array([t_chi(each)[1, 0] for each in far.values()])
    titles = "In the bulk, d = 7", "Near the edge, d = 2", "The same at λ = 0.4"
    figure, (bulk, edge, strong) = panels(*titles, share=True, wide=True)
    for rashba, moment, bare, colour in zip(far, moments, free, colours(len(far)), strict=True):
        style = {"fmt": "o", "color": colour, "label": f"$λ_R$ = {rashba:g}", **POINTS}
        bulk.errorbar(*t_chi(far[rashba]), **style)
        bulk.axhline(bare, ls=":", **GUIDE | {"color": colour})
        edge.errorbar(*t_chi(near[rashba]), **style)
        screened = t_chi(select(study["rashba-screened"], rashba=rashba))
        draw(strong, screened, "o-", color=colour)
        temperatures, [scale] = np.geomspace(1e-3, 0.05, 50), kondo_fit(near[rashba], moment)[0]
        curve = moment * pyctint.kondo_curve(temperatures / scale)
        edge.plot(temperatures, curve, **GUIDE | {"color": colour})
    bulk.set(ylabel=f"T{DELTA_CHI}", ylim=(0, 1.05))
    for axes in (bulk, edge, strong):
        axes.set(xscale="log", xlabel="T", xlim=(3e-3, 0.06))
        axes.set_xticks(ticks := [0.005, 0.01, 0.02, 0.04], [f"{x:g}" for x in ticks])
        axes.minorticks_off()
    legend(bulk, loc="lower left")
    claims = _moment_claims(far, free, study["rashba-weak"])
    claims += _scale_claims(near, moments)
    return Answer(figure, [*claims, screening_claim(study["rashba-screened"])], [])
