"""Whether two runs are of the same thing, and if not, how they differ."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from pyctint._format import format_value
from pyctint._types import InputError
from pyctint.results import Archive
from pyctint.sampling import Settings

_MEASURE_KEYS = ("green", "local", "correlations", "frequencies")


def _show(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "not set" if value is None else format_value(value)


def _differences(old: Mapping[str, Any], new: Mapping[str, Any], names: tuple[str, str]) -> str:
    return "".join(
        f"\n  {key}: {_show(old.get(key))} in {names[0]}, {_show(new.get(key))} in {names[1]}"
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    )


def require_same_model(
    archive: Archive, fingerprint: str, model: Mapping[str, Any], names: tuple[str, str]
) -> None:
    """Raise `InputError` unless ``archive`` holds this model. ``names`` are those of the two."""
    if archive.fingerprint != fingerprint:
        old, new = ({f"model.{k}": v for k, v in m.items()} for m in (archive.result.model, model))
        found = _differences(old, new, names) or " the contents of their hopping or G0 differ"
        raise InputError(f"{names[0]} and {names[1]} hold different models:{found}")


def settings_differences(old: Settings, new: Settings, names: tuple[str, str]) -> str:
    """One indented line for each key of the input that differs."""

    def keys(settings: Settings) -> dict[str, Any]:
        return {
            f"{'measure' if key in _MEASURE_KEYS else 'run'}.{key}": "auto" if v is None else v
            for key, v in asdict(settings).items()
        }

    return _differences(keys(old), keys(new), names)
