"""The weight that a spectrum must have, which is -G(0) - G(beta)."""

import numpy as np

from pyctint._types import InputError, Reals
from pyctint.analysis.spectra._observations import Observations

# A spectrum's weight may differ from the data's by this share and so many errors, up to the most.
_SHARE = 0.05
_SIGMAS = 5
_MOST = 0.15


def _end(data: Observations, distance: Reals) -> tuple[float, float, float, bool]:
    """-G at the end from which the times have this ``distance``, as far as the data show it.

    Also returns its error, the gap to the nearest time, and whether that is more than one step.
    log(-G) is convex, so its straight continuation is a lower bound, and -G is near it for a step.
    """
    first, second = np.argsort(distance)[:2]
    gap, step = distance[first], distance[second] - distance[first]
    value, error = data.values[first], data.error[first]
    slope = max(value - error, 0) / max(data.values[second] + data.error[second], error)
    growth = max(slope, 1.0) ** min(gap / step, 1.0) if step else 1.0
    return max(value, 0) * growth, error, gap, bool(gap > 1.01 * step)


def check_norm(
    data: Observations, total: float, variance: float, omega_max: float | None
) -> list[str]:
    """Refuse a spectrum of the weight ``total`` if that is not the data's; else its warnings.

    ``variance`` is by how much the data's squared errors are too small.
    """
    if data.bosonic or data.matsubara:
        # These data have no ends that would give the weight.
        wrong = bool(data.of == "g" and abs(total - 1) > _SHARE)
        return wrong * [
            f"the spectrum integrates to {total:.4g}, not 1: if G is normalised, give higher "
            "frequencies; for a self-energy give --of sigma"
        ]
    later = data.beta - data.points
    distances = [np.minimum(data.points, later)] * 2 if data.symmetric else [data.points, later]
    values, errors, gaps, is_open = zip(*(_end(data, each) for each in distances), strict=True)
    norm = sum(values)
    noise = _SIGMAS * np.sqrt(variance) * np.hypot(*errors)
    agrees = abs(total - norm) <= min(_SHARE * norm + noise, _MOST * norm)
    # Where the ends are missing or noisy, the data allow many weights, of which 1 is likely.
    allows_one = norm - noise < 1 + _SHARE and (max(gaps) > 0 or norm + noise > 1)
    normalised = data.of == "g" and allows_one and abs(total - 1) < 2 * _SHARE
    span = (
        f"the grid starts at tau = {data.points.min():g} and ends at {data.points.max():g}, and "
        f"does not cover 0 to beta = {data.beta:g}"
    )
    if not normalised and (not agrees or (any(is_open) and total < 1 and data.of == "g")):
        if any(is_open) or (max(gaps) > 0 and total > norm):
            raise InputError(
                f"{span}, so the data do not fix the spectrum's weight, which comes out as "
                f"{total:.3g}. Give G up to both ends, or --symmetric if A(-omega) = A(omega); "
                "the file may also be cut short, or beta wrong"
            )
        advice = f"raise omega_max from {omega_max:g}, " if omega_max else ""
        raise InputError(
            f"the spectrum would have the weight {total:.3g}, but that of the data, "
            f"|G(0) + G(beta)|, is {norm:.3g}; {advice}lower alpha or blur, or check G, its errors "
            "and the default model"
        )
    if any(is_open):
        return [f"{span}, so weight at high frequencies may be missing or spurious"]
    if data.of == "g" and abs(total - 1) > max(0.005, 5 * errors[0]):
        return [
            f"the spectrum integrates to {total:.4g}, not 1: if G is normalised, check that "
            f"beta = {data.beta:g} is right, as it is not when the grid stops short of it"
        ]
    return []
