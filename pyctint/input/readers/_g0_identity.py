"""Telling G0 from G, the self-energy and the hybridisation.

G passes every test of causality that G0 does, so only names and comments can give it away.
"""

import re

from pyctint.input.readers._notes import doubt, quoted

_G0 = re.compile(
    r"(?<![a-z])(?:(?:re|im)?g[_{]*[0₀](?!\d(?!\d))|bare|bath|free)|weiss|non.?interacting", re.I
)
_OF_G = r"i?wn?|i?tau|i?omega|mats\w*|imp(?:urity)?|loc(?:al)?|latt?(?:ice)?|int|full|tot"
# An array that is called just G is G, though a column of that name may be anything.
_NAMES = {
    "the interacting G": rf"(?<![a-z])g(?:f|reen)?[_. -]?(?:{_OF_G})(?![a-z])|(?:^|/)g[_-]?\d*$",
    "the self-energy": r"(?<![a-z])(?:sigma|self)",
    "the hybridisation": r"(?<![a-z])(?:delta|hyb(?:ridi[sz]ation)?)(?![a-z])",
}
_COMMENTS = {
    "the interacting G": (
        r"\b(?:interacting|full|dressed|impurity|local|measured) (?:green|g\b)|\bg_?(?:imp|loc)"
    ),
    "the self-energy": r"self.?energy",
    "the hybridisation": r"hybridi[sz]ation function",
}


def names_g0(text: str) -> bool:
    return _G0.search(text) is not None


def doubt_identity(source: str, names: list[str], comments: list[str]) -> None:
    """Warn if a comment, or else the first of the ``names`` that tells, says that it is not G0."""
    if any(map(names_g0, comments)):
        return
    for text, patterns in [(each, _COMMENTS) for each in comments] + [(n, _NAMES) for n in names]:
        if names_g0(text):
            return
        for function, pattern in patterns.items():
            if re.search(pattern, text, re.I):
                doubt(
                    f"{source}: {quoted(text)} suggests {function}, but it is read as G0, the "
                    "Weiss field at U = 0. If it is G0, call it so"
                )
                return
