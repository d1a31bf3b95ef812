"""The words on a plot."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pyctint._report import format_value
from pyctint.input import FILE_KEYS

_SYMBOLS = {
    "T": "T",
    "U": "U",
    "beta": r"\beta",
    "mu": r"\mu",
    "spin_orbit": r"\lambda",
    "flux_distance": "d",
    "width": "W",
    "length": "L",
    "gamma": r"\Gamma",
    "half_bandwidth": "D",
    "level": r"\epsilon",
    "chi_spin": r"\chi_S",
    "chi_charge": r"\chi_C",
    "delta_chi_spin": r"\Delta\chi_S",
    "delta_chi_charge": r"\Delta\chi_C",
    "chi_spin_local": r"\chi_S^\mathrm{loc}",
    "density": r"\langle n\rangle",
    "double_occupancy": r"\langle n_\uparrow n_\downarrow\rangle",
    "spin_map_static": r"\int d\tau\,\langle S^l(\tau)\,s_z(r)\rangle",
    "spin_map_equal_time": r"\langle S^l s_z(r)\rangle",
    "density_map": r"\langle n(r)\rangle",
    "rashba": r"\lambda_R",
    "energy": r"\langle H\rangle",
}


class Label(NamedTuple):
    """A curve's name, for the CSV file and for the legend."""

    plain: str
    typeset: str


def symbol(name: str) -> str:
    """A key of the model or an observable, typeset."""
    return f"${_SYMBOLS[name]}$" if name in _SYMBOLS else name.replace("_", " ")


def varied_keys(models: Sequence[dict[str, Any]]) -> list[str]:
    """The keys whose values differ. One that only some kinds of model have does not count."""
    keys = dict.fromkeys(key for model in models for key in model)
    return [key for key in keys if len({repr(m[key]) for m in models if key in m}) > 1]


def label_models(models: Sequence[dict[str, Any]], names: Sequence[str]) -> list[Label]:
    """Label each model by the keys that differ, and where those do not suffice by its name."""
    varied = varied_keys(models)
    parts = [[_part(key, model[key]) for key in varied if key in model] for model in models]
    counts = Counter(map(tuple, parts))
    short = [Path(name).name for name in names]
    labels = []
    for own, name in zip(parts, short if len(set(short)) == len(short) else names, strict=True):
        if not own or counts[tuple(own)] > 1:
            own = [*own, Label(name, _literal(name))]
        labels.append(Label(*(", ".join(texts) for texts in zip(*own, strict=True))))
    return labels


def _part(key: str, value: Any) -> Label:
    text = Path(value).name if key in FILE_KEYS and isinstance(value, str) else format_value(value)
    if key in ("kind", "method"):
        return Label(text, text)
    if value is None:
        text = "no flux" if key == "flux_distance" else f"default {key}"
        return Label(text, text)
    shown = r"$\infty$" if text == "inf" else _literal(text)
    if isinstance(value, int | float) and text != "inf":
        shown = f"{value:.6g}".replace("-", "\N{MINUS SIGN}")
    return Label(f"{key}={text}", f"{symbol(key)} = {shown}")


def _literal(text: str) -> str:
    """Matplotlib reads $ as mathematics, and leaves a label that starts with _ out of a legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")
