"""The paper's central approximation: U acts only on the six sites around the flux."""

import numpy as np
from _drawing import DELTA_CHI, GUIDE, colours, draw, legend, panels
from _series import Study, t_chi
from _verdicts import Answer, Claim, with_error
from scipy.optimize import brentq

import pyctint

COUNTS = (6, 24, 54)
INPUTS, TOGETHER = tuple(f"sites-{count}" for count in COUNTS), ("sites-54",)


def kondo_scale(temperature: float, moment: float) -> float:
    """The T_K at which the Bethe curve passes through one point, or NaN if there is none."""

    def excess(log_ratio: float) -> float:
        return float(pyctint.kondo_curve(np.exp(log_ratio))) - moment

    return temperature / np.exp(brentq(excess, -5, 10)) if excess(-5) < 0 < excess(10) else np.nan


def answer(study: Study) -> Answer:
    series = np.array([t_chi(study[name]) for name in INPUTS])
    # The coldest point has the least charge fluctuation, and its error is all that T_K gets.
    coldest = series[:, :, 0]
    scales = np.array([[kondo_scale(t, m + s * e) for s in (0, -1)] for t, m, e in coldest])
    scales, errors = scales[:, 0], scales[:, 1] - scales[:, 0]

    figure, (moment, scale) = panels("The moment", "The Kondo temperature")
    for count, rows, colour in zip(COUNTS, series, colours(len(COUNTS)), strict=True):
        draw(moment, rows, "o", color=colour, label=f"U on {count} sites")
    temperatures = np.geomspace(series[0, 0, 0] / 1.5, 1.5 * series[0, 0, -1], 50)
    curve = pyctint.kondo_curve(temperatures / np.nan_to_num(scales[0], nan=1.0))
    moment.plot(temperatures, curve, label="Bethe ansatz, for six", **GUIDE)
    moment.set(xscale="log", xlabel="T", ylabel=f"T{DELTA_CHI}")
    moment.set_xticks(series[0, 0], [f"{t:.2g}" for t in series[0, 0]])
    moment.set_xticks([], minor=True)
    legend(moment)
    draw(scale, [COUNTS, scales, errors], "o", color="C3")
    scale.set(xlabel="sites with U", ylabel="$T_K$", xticks=COUNTS, ylim=(0, None))

    moved = np.abs(series[1:, 1] - series[0, 1]).max()
    claims = [
        Claim(
            "U on more sites hardly moves TΔχ_S",
            ", ".join(with_error(m, e) for _, m, e in coldest)
            + f" at the lowest T; {moved:.3f} apart at most",
            "within 0.03 at every T",
            bool(moved < 0.03),
        ),
        Claim(
            "It raises T_K, but only a little",
            "10³ T_K = " + ", ".join(map(with_error, 1e3 * scales, 1e3 * errors)),
            "by 2σ on 24 sites, and by less than 30% on either",
            bool(scales[1] > scales[0] + 2 * errors[1] and (scales < 1.3 * scales[0]).all()),
        ),
    ]
    return Answer(figure, claims, [])
