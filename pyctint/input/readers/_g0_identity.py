"""Telling G0 from G, the self-energy and the hybridisation.

G passes every test of causality that G0 does, so only names and comments can give it away.
"""

import re

from pyctint.input.readers._notes import doubt, quoted

_G0 = re.compile(
    r"(?<![a-z])(?:re|im)?g[_{]*[0₀](?!\d(?!\d))|weiss|bare|bath|non.?interacting|(?<![a-z])free",
    re.I,
)
_NAMES = {
    "the interacting G": r"(?<![a-z])g(?:f|reen)?[_. -]?(?:i?wn?|tau|i?omega|imp|loc|latt?|int|full)(?![a-z])",
    "the self-energy": r"(?<![a-z])(?:sigma|self)",
    "the hybridisation": r"(?<![a-z])(?:delta|hyb(?:ridi[sz]ation)?)(?![a-z])",
}
_COMMENTS = {
    "the interacting G": r"\b(?:interacting|full|dressed|impurity|local|measured) (?:green|g\b)|\bg_?(?:imp|loc)",
    "the self-energy": r"self.?energy",
    "the hybridisation": r"hybridi[sz]ation function",
}


def names_g0(text: str) -> bool:
    return _G0.search(text) is not None


def doubt_identity(source: str, name: str, comments: list[str]) -> None:
    """Warn if the ``name`` of a file or an array, or a comment, says that it is not G0."""
    if any(map(names_g0, comments)):
        return
    clues = [(text, _COMMENTS) for text in comments] + [(name, _NAMES)] * (not names_g0(name))
    for text, patterns in clues:
        for function, pattern in patterns.items():
            if re.search(pattern, text, re.I):
                doubt(
                    f"{source}: {quoted(text)} suggests {function}, but it is read as G0, the "
                    "Weiss field at U = 0. If it is G0, call it so"
                )
                return
