"""The spectrum of a Green function, a self-energy or a correlation."""

from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pyctint._types import InputError, Reals
from pyctint.analysis.spectra._blur import automatic_width, blur_matrix, blurred
from pyctint.analysis.spectra._data import SpectrumSource, observations
from pyctint.analysis.spectra._default import DefaultModel, default_weights
from pyctint.analysis.spectra._fit import Noise, cell_widths, choose_grid, reduce, residuals
from pyctint.analysis.spectra._kernels import hilbert
from pyctint.analysis.spectra._maxent import RULES, maximum_entropy
from pyctint.analysis.spectra._norm import check_norm
from pyctint.analysis.spectra._observations import BOSONIC, FUNCTIONS, Observations
from pyctint.analysis.spectra._stochastic import DEFAULT_SWEEPS, stochastic
from pyctint.input import within_limits
from pyctint.input.readers import taking_notes

# The sampler fills a histogram, whose noise grows as its cells shrink.
_GRID_POINTS = {"maxent": 601, "stochastic": 201}
_SPINS = {"up": 0, "0": 0, "down": 1, "dn": 1, "1": 1}


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A spectral function, with what is needed to judge it.

    Attributes:
        omega: Frequencies, dense near 0. Integrate over them by the trapezoidal rule.
        spectrum: -Im G(omega) / pi, whose integral is |G(0) + G(beta)|; -Im Sigma(omega) / pi; or
            Im chi(omega) / pi, which is odd.
        lower: The 16th percentile of the spectra of resampled data.
        upper: The 84th. The band shows the effect of noise, not the broadening of sharp features.
        default_model: The default model at ``omega``.
        method: ``"maxent"`` or ``"stochastic"``.
        alpha: The weight of the entropy in chi^2 / 2 - alpha S, or the sampler's temperature.
        blur: The width of the Gaussian preblur.
        chi2: The misfit of ``spectrum``, with the full covariance where it is known.
        expected_chi2: What noise alone gives: the number of independent noisy data.
        noise_floor: The error added to every point of a result; 0 for other sources.
        symmetric: Whether A(-omega) = A(omega) was imposed.
        beta: The inverse temperature.
        tau: The times that were fitted; only up to beta/2 where the rest are their mirror image.
        residuals: (fit - data) / error at ``tau``, for G(tau) < 0; or at ``matsubara``, the real
            parts and then any imaginary ones.
        model: The ``[model]`` table of a result, else None.
        warnings: Reasons to distrust the spectrum, each with what to do.
        read: One line on how each text file was read.
        of: The function, as in `spectrum`.
        real: Its real part at ``omega``, by Kramers and Kronig, with Sigma's constant.
        matsubara: The frequencies that were fitted. Either this or ``tau`` is empty.
    """

    omega: Reals = field(repr=False)
    spectrum: Reals = field(repr=False)
    lower: Reals = field(repr=False)
    upper: Reals = field(repr=False)
    default_model: Reals = field(repr=False)
    method: str
    alpha: float
    blur: float
    chi2: float
    expected_chi2: float
    noise_floor: float
    symmetric: bool
    beta: float
    tau: Reals = field(repr=False)
    residuals: Reals = field(repr=False)
    model: dict[str, Any] | None
    warnings: list[str]
    read: list[str] = field(default_factory=list)
    of: str = "g"
    real: Reals = field(default_factory=lambda: np.zeros(0), repr=False)
    matsubara: Reals = field(default_factory=lambda: np.zeros(0), repr=False)


@within_limits()
def spectrum(
    source: SpectrumSource,
    *,
    of: str = "g",
    site: int | None = None,
    spin: str | int | None = None,
    axis: str | None = None,
    method: str = "maxent",
    alpha: str | float = "kink",
    default_model: DefaultModel = "flat",
    blur: str | float = "auto",
    beta: float | None = None,
    error: float | None = None,
    symmetric: bool | None = None,
    omega_max: float | None = None,
    sweeps: int | None = None,
    seed: int = 0,
) -> Spectrum:
    """Continue a function of imaginary time or frequency to real frequencies.

    Args:
        source: A `Result` or the path of a result file; the path of a text file with the columns
            ``tau G [error]`` or ``omega Re Im [error]``; or arrays, ``(tau, G[, error])`` or
            ``(1j * omega, G[, error])``, where ``error`` may be a covariance matrix. G(tau) has
            either sign.
        of: ``"g"``, ``"sigma"``, or the correlation of ``"spin"`` or ``"charge"``.
        site: A place in the list of interacting sites. By default G and Sigma are averaged over
            them, and a correlation is that of their total.
        spin: ``"up"`` or 0, ``"down"`` or 1. By default G and Sigma are averaged over both.
        axis: ``"tau"`` or ``"matsubara"``, for text files and arrays that leave it open.
        method: ``"maxent"`` (maximum entropy) or ``"stochastic"`` (Beach's sampler).
        alpha: ``"kink"``, ``"classic"``, ``"bryan"`` or a positive number. The stochastic method
            takes ``"kink"`` or a number.
        default_model: ``"flat"``; ``"gaussian"`` or ``"lorentzian"``, placed by the data; or
            ``(omega, D)`` as arrays or as the first two columns of a text file.
        blur: The standard deviation in omega of a Gaussian preblur, which prevents ringing.
            ``"auto"`` takes 0.6 of the widest that fits the data; 0 gives the plain method.
        beta: For text files and arrays; by default the largest tau, or what the file states.
        error: The standard error of every point of a text file or of ``(tau, G)``; it replaces
            a file's error column. For a result, the noise floor (default 1e-6).
        symmetric: Whether to impose A(-omega) = A(omega). By default, only for a result whose
            model has particle-hole symmetry. True is refused if the model or the data lack it.
        omega_max: The end of the frequency grid; by default three times what the data need.
        sweeps: Sweeps of the stochastic method (default 600).
        seed: Seeds the resampling and the sampler.

    Raises:
        InputError: The data or an option are wrong, or an option does not apply.
    """
    _check_options(method, alpha, symmetric, sweeps, seed)
    element = _element(of, site, spin, axis, symmetric)
    rule = alpha if isinstance(alpha, str) else float(alpha)
    width = _blur_width(blur)
    beta, error = _positive("beta", beta), _positive("error", error)
    omega_max = _positive("omega_max", omega_max)
    rng = np.random.default_rng(seed)
    # The matrices are so small that more threads only get in each other's way.
    with threadpool_limits(1), taking_notes() as notes:
        data = observations(source, beta, error, symmetric, *element)
        omega = choose_grid(data, omega_max, _GRID_POINTS[method])
        fit = reduce(data, omega, data.symmetric)
        rough, least_chi2 = fit.best()
        if not rough.any():
            raise InputError("no positive spectrum comes closer to these data than zero does")
        default = default_weights(default_model, omega, rough, data.beta, data.symmetric)
        unblurred = Noise(least_chi2, data.expected_chi2)
        if width is None:
            width = automatic_width(fit, omega, unblurred, rough.sum())
        blurring = blur_matrix(omega, width)
        hidden = blurred(fit, blurring, rough.sum())
        noise = Noise(hidden.best()[1], data.expected_chi2)
        if method == "maxent":
            solution = maximum_entropy(hidden, default, rule, noise, rng)
        else:
            fixed = None if isinstance(rule, str) else rule
            solution = stochastic(hidden, default, fixed, sweeps or DEFAULT_SWEEPS, noise, rng)
        spectra = np.vstack([solution.weights, solution.resampled]) @ blurring.T

    if data.symmetric:
        spectra = (spectra + spectra[:, ::-1]) / 2
    weights, widths = spectra[0], cell_widths(omega)
    lower, upper = np.percentile(spectra[1:], [16, 84], axis=0)
    chi2 = fit.chi2(weights)
    doubts = _doubts(data, omega, weights, chi2, least_chi2)
    doubts += check_norm(data, weights.sum(), unblurred.variance, omega_max)
    misfit, constant = residuals(data, omega, weights)
    shown = np.isfinite(data.points)
    scale = (omega if data.bosonic else 1) / widths
    three = scale * np.array([lower, weights, upper])
    return Spectrum(
        omega=omega,
        spectrum=three[1],
        lower=three.min(axis=0),
        upper=three.max(axis=0),
        default_model=scale * default,
        method=method,
        alpha=solution.alpha,
        blur=width,
        chi2=chi2,
        expected_chi2=data.expected_chi2,
        noise_floor=data.floor,
        symmetric=bool(data.symmetric),
        beta=data.beta,
        tau=np.zeros(0) if data.matsubara else data.points,
        residuals=misfit.reshape(-1, len(shown))[:, shown].ravel(),
        model=data.model,
        warnings=notes.doubts + data.warnings + doubts + solution.warnings,
        read=notes.lines,
        of=of,
        real=constant + hilbert(omega, three[1]) * (-1 if data.bosonic else 1),
        matsubara=data.points[shown] if data.matsubara else np.zeros(0),
    )


def _element(
    of: Any, site: Any, spin: Any, axis: Any, symmetric: bool | None
) -> tuple[str, int | None, int | None, str | None]:
    if of not in FUNCTIONS:
        raise InputError(f"of must be one of {', '.join(FUNCTIONS)}, not {of!r}")
    if site is not None and (isinstance(site, bool) or not isinstance(site, Integral) or site < 0):
        raise InputError(f"site must be a whole number from 0, not {site!r}")
    if spin is not None and str(spin).lower() not in _SPINS:
        raise InputError(f"spin must be up or 0, or down or 1, not {spin!r}")
    if axis not in (None, "tau", "matsubara"):
        raise InputError(f"axis must be tau or matsubara, not {axis!r}")
    for name, value in (("spin", spin), ("symmetric", symmetric)):
        if of in BOSONIC and value is not None:
            raise InputError(f"{name} does not apply to the {of} correlation")
    return of, None if site is None else int(site), _SPINS.get(str(spin).lower()), axis


def _blur_width(blur: Any) -> float | None:
    """None stands for "auto"."""
    if isinstance(blur, str) and blur == "auto":
        return None
    if not isinstance(blur, Real) or isinstance(blur, bool) or not 0 <= float(blur) < 1e30:
        raise InputError(f"blur must be auto, 0 or a positive width, not {blur!r}")
    return float(blur)


def _positive(name: str, value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not 1e-30 < float(value) < 1e30:
        raise InputError(f"{name} must be a positive number (1e-30 to 1e30), not {value!r}")
    return float(value)


def _check_options(method: Any, alpha: Any, symmetric: Any, sweeps: Any, seed: Any) -> None:
    if method not in tuple(_GRID_POINTS):
        raise InputError(f"method must be {' or '.join(_GRID_POINTS)}, not {method!r}")
    if not isinstance(alpha, str | None):
        _positive("alpha", alpha)
    elif alpha not in RULES:
        raise InputError(f"alpha must be {', '.join(RULES)} or a positive number, not {alpha!r}")
    elif method == "stochastic" and alpha != "kink":
        raise InputError(f"alpha = {alpha} does not apply to the stochastic method")
    if not isinstance(symmetric, bool | np.bool_ | None):
        raise InputError(f"symmetric must be True, False or None, not {symmetric!r}")
    if sweeps is not None and method != "stochastic":
        raise InputError("sweeps applies only to the stochastic method")
    for name, value, least in (("sweeps", 10 if sweeps is None else sweeps, 10), ("seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
            raise InputError(f"{name} must be an integer of at least {least}, not {value!r}")


def _doubts(
    data: Observations, omega: Reals, weights: Reals, chi2: float, least_chi2: float
) -> list[str]:
    warnings = []
    expected = data.expected_chi2
    acceptable = 1.5 * expected + 5 * np.sqrt(2 * expected)
    if least_chi2 > acceptable:
        warnings.append(
            f"no positive spectrum fits the data: the least chi^2 is {least_chi2:.4g} where "
            f"{expected:.0f} is expected. Check the errors, beta and omega_max"
        )
    elif chi2 > 2 * acceptable:
        warnings.append(
            f"the fit is poor, with chi^2 = {chi2:.4g} where {least_chi2:.4g} is possible: "
            "lower alpha or blur, or try another default model"
        )
    elif not data.floor and chi2 < 0.2 * expected and expected > 30:
        warnings.append(
            f"chi^2 = {chi2:.3g} is far below the expected {expected:.0f}, so the errors are too "
            "large or correlated, and the band is only a guide: give truer errors or a covariance"
        )
    total = weights.sum()
    outer = weights[np.abs(omega) > 0.9 * omega[-1]].sum() / total
    if outer > 0.01:
        warnings.append(
            f"{outer:.0%} of the weight lies at the ends of the grid, |omega| = {omega[-1]:g}: "
            "raise omega_max"
        )
    return warnings
