"""Reference values from other codes.

A case has a ``name``, a ``source``, a ``model`` (the input's ``[model]`` table) and ``expect``,
which maps observables to an exact number or to a pair of mean and standard error. Some also have
``g_local_at_quarter_and_half_beta`` or ``g_iw_00_re_im``.
"""

import json
from pathlib import Path

_FILE = Path(__file__).parent / "data" / "references.json"


def cases(prefix=""):
    """Fresh copies of the cases whose name starts with ``prefix`` (a string or a tuple of them)."""
    found = [entry for entry in json.loads(_FILE.read_text()) if entry["name"].startswith(prefix)]
    if not found:
        raise KeyError(f"no reference case starts with {prefix!r}")
    return found


def case(name):
    """A fresh copy of the case of that name."""
    return {entry["name"]: entry for entry in cases()}[name]
