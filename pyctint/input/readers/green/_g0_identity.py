"""Telling G0, the hybridisation, G and the self-energy apart.

G passes every test of causality that the first two do, so only names and comments can give it away.
"""

import re
from typing import NamedTuple

from pyctint.input.readers._notes import doubt, quoted

_OF_G = r"i?wn?|i?tau|i?omega|mats\w*|imp(?:urity)?|loc(?:al)?|latt?(?:ice)?|int|full|tot"
_G0 = r"(?<![a-z])(?:re|im)?g[_{]*[0₀](?!\d(?!\d))|weiss"
_HYBRIDISATION = r"(?<![a-z])(?:delta|hyb(?:ridi[sz]ation)?)(?![a-z])"
# An array that is called just G is G, though a column of that name may be anything.
_NAMES = {
    "the interacting G": rf"(?<![a-z])g(?:f|reen)?[_. -]?(?:{_OF_G})(?![a-z])|(?:^|/)g[_-]?\d*$",
    "the self-energy": r"(?<![a-z])(?:sigma|self)",
    "the hybridisation": _HYBRIDISATION,
    "G0": _G0,
}
_COMMENTS = {
    "the interacting G": (
        r"\b(?:interacting|full|dressed|impurity|local|measured) (?:green|g\b)|\bg_?(?:imp|loc)"
    ),
    "the self-energy": r"self.?energy",
    "the hybridisation": r"hybridi[sz]ation function",
    "G0": _G0,
}


class Wanted(NamedTuple):
    """The function that a source is to hold.

    Attributes:
        key: In ``[model]``. An array may be called so.
        function: As a `Meaning` has it.
        mention, name: Patterns for any word of it, and for the start of an array's name.
    """

    key: str
    symbol: str
    function: str
    meaning: str
    mention: str
    name: str

    def named_in(self, text: str) -> bool:
        return re.search(self.mention, text, re.I) is not None

    def doubt_identity(self, source: str, names: list[str], comments: list[str]) -> None:
        """Warn if a comment, or else the first of the ``names`` that tells, says otherwise."""
        if any(map(self.named_in, comments)):
            return
        for text, patterns in [(c, _COMMENTS) for c in comments] + [(n, _NAMES) for n in names]:
            if self.named_in(text):
                return
            for function, pattern in patterns.items():
                if re.search(pattern, text, re.I):
                    doubt(
                        f"{source}: {quoted(text)} suggests {function}, but it is read as "
                        f"{self.symbol}, {self.meaning}. If it is {self.symbol}, call it so"
                    )
                    return


G0 = Wanted(
    "g0",
    "G0",
    "G0",
    "the Weiss field at U = 0",
    rf"{_G0}|(?<![a-z])(?:bare|bath|free)|non.?interacting",
    r"g_?0|weiss",
)
HYBRIDISATION = Wanted(
    "hybridisation", "Delta", "the hybridisation", "the hybridisation", r"delta|hyb|δ", r"delta|hyb"
)
