"""What the name of a column or of an array means."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

Subject = Literal["green", "hopping"]

_TAU = r"(?:imag(?:inary)?|im)?(?:taus?|τ|times?)"
_OMEGA = r"i?(?:w|omegas?|ω|nu|ν)[nm]?|(?:matsubara|imag(?:inary)?)?freq[a-z]*|matsubara[a-z]*"
_INDEX = r"(?:index|idx|ind|no|nr|num|number|id)"
_SITE = r"(?:site|orb|orbital|atom|node|index|idx)"
# Names that say where a value belongs, with their role and their axis. The first match counts.
_KEYS: dict[Subject, list[tuple[str, str, str | None]]] = {
    "green": [
        (rf"(?:{_TAU}|t)(?:/|over|by)(?:beta|β)", "fraction", "tau"),
        (rf"{_TAU}[ijkln]?|t", "grid", "tau"),
        (rf"[in]tau|(?:time)?slice{_INDEX}?|{_TAU}{_INDEX}", "counter", "tau"),
        (rf"(?:{_OMEGA}){_INDEX}|n(?:w|iw|freq)", "counter", "matsubara"),
        (_OMEGA, "grid", "matsubara"),
        (r"grid|mesh|points", "grid", None),
        (rf"|[nklm]|{_INDEX}|row(?:names?|id)?|step|point|bin|unnamed0", "counter", None),
        (r"s|spin|flavou?r", "spin", None),
        (rf"{_SITE}?i|{_SITE}1|site|orb|orbital", "i", None),
        (rf"{_SITE}?j|{_SITE}2|col", "j", None),
    ],
    "hopping": [
        (rf"{_SITE}?i|i{_SITE}|row{_INDEX}?", "i", None),
        (rf"{_SITE}?j|j{_SITE}|col(?:umn)?{_INDEX}?", "j", None),
        (rf"{_SITE}?(?:from|source|src|start){_SITE}?", "from", None),
        (rf"{_SITE}?(?:to|target|dst|dest|destination|end){_SITE}?", "site", None),
        (rf"|k|{_INDEX}|bond|entry|rownames?|unnamed0", "counter", None),
        (rf"{_SITE}[ab012]?|[in][12]|[mnab]", "site", None),
        (r"s|spin|flavou?r", "spin", None),
    ],
}
# What pandas, R, Julia, MATLAB and spreadsheets call a column that has no name.
_PLACEHOLDER = r"(?:v|var|x|y|c|col|column|field)?[ _.]?\d+|[xy]"

# The pieces of a value's name, each with the field of `Meaning` that it sets.
_PIECES: list[tuple[str, str, object]] = [
    (r"up(?:arrow)?|↑", "spin", 0),
    (r"down(?:arrow)?|dwn|d[nw]|do$|↓", "spin", 1),
    (r"real(?:teil)?|reell?|re", "part", "re"),
    (r"imag(?:inary|inaire|in(?:ä|ae)rteil)?|im(?!p)", "part", "im"),
    (r"abs(?:olute)?|mod(?:ulus)?|mag(?:nitude)?", "part", "abs"),
    (r"phase|arg(?:ument)?|angle|phi|φ|theta|θ", "part", "phase"),
    (r"deg(?:rees?)?|°", "unit", 1 / 180),
    (r"pi|π", "unit", 1.0),
    (r"variance|var", "role", "variance"),
    (
        r"err(?:ors?)?(?:bars?)?|std?(?:dev)?|sd|sem|se$|uncert[a-z]*|sig(?:ma)?|σ|±",
        "role",
        "error",
    ),
    (r"(?:delta|d|δ)(?=g|re|im|y$)", "role", "error"),
    (r"selfenergy|self", "function", "the self-energy"),
    (r"hyb(?:ridi[sz]ation)?", "function", "the hybridisation"),
    (r"imp(?:urity)?|loc(?:al)?|latt?(?:ice)?|int(?:eracting)?|full|dressed", "function", "G"),
    (r"gzero|weiss|bare|bath|free", "function", "G0"),
    (rf"{_TAU}|i?(?:omega|ω)n?|iwn?|wn?$|rad(?:ians?)?|spin|part|of|standard|deviation", "", None),
    (r"values?|val|mean|data|green|function|gf|g|y(?=err|$)", "", None),
    (r"hop(?:pings?)?|amp(?:litude)?|weight|energy|element|[ht](?:ij)?|ij|mn", "", None),
]
_PIECE = re.compile("|".join(f"({pattern})" for pattern, _, _ in _PIECES))
_LETTERS = {"u": "up", "uu": "up", "d": "down", "dd": "down", "r": "re", "i": "im"}
_UNIT = r"(?:in )?(?:1/)?(?:m?ev|k|ha|ry|t|a\.?u\.?|arb[^\])]*)(?:\^?[{(]?-1[})]?)?"


@dataclass(frozen=True)
class Meaning:
    """The meaning of the name ``title``.

    Attributes:
        role: "value", "error" or "variance"; "grid", "fraction" (tau / beta) or "counter"; or
            which element a row holds: "spin", "i", "j", "from" or just "site".
        axis: "tau" or "matsubara", if a grid's name tells.
        spin: 0 for up and 1 for down.
        part: "re", "im", "abs" or "phase".
        unit: That of a phase, in units of pi, unless it is the radian.
        function: "G0", "G", "the self-energy" or "the hybridisation", if the name tells.
        known: Whether every word of the name is understood.
        telling: Whether any is.
    """

    title: str = ""
    role: str = "value"
    axis: str | None = None
    spin: int | None = None
    part: str | None = None
    unit: float | None = None
    element: tuple[int, int] | None = None
    function: str | None = None
    negated: bool = False
    known: bool = True
    telling: bool = False


@lru_cache(maxsize=4096)
def label(title: str, subject: Subject = "green") -> Meaning:
    """Understand a name, in any letter case and with any punctuation or unit."""
    text = title.strip()
    for sign, word in (("ℜ", "re "), ("ℑ", "im "), ("Σ", "self "), ("''", " im"), ("′′", " im")):
        text = text.replace(sign, word)
    text = unicodedata.normalize("NFKC", text).lower()
    text = re.sub(r"\\(?:math\w+|text|rm|cal|operatorname)|[\\${}]", "", text)
    text = re.sub(r"\^(?=up|down|[↑↓0])", "", text.replace("^(0)", "0"))
    text = re.sub(rf"(?<=.)(?:[\[(] ?{_UNIT} ?[\])]|[ _/]m?ev$| in \S+$)", "", text)
    bare = re.sub(r"[^\w/]|_", "", text)
    if bare or not text.strip("# "):
        for pattern, role, axis in _KEYS[subject]:
            if re.fullmatch(pattern, bare):
                return Meaning(title, role, axis, telling=bool(bare))
    if re.fullmatch(_PLACEHOLDER, text):
        return Meaning(title)
    return _value_label(title, text)


def _value_label(title: str, text: str) -> Meaning:
    found: dict = {
        "negated": text.startswith("-"),
        "known": not re.search(r"\^|1/|\*|\w[+-]$", text),
    }
    text = re.sub(r"\|(.+)\|", r"abs \1", text).replace("+/-", "±")
    text = re.sub(r"[\[(] ?(?:i ?\*? ?)?(?:w|omega|ω|nu|z|tau|τ)[_{ ]*n?}? ?[\])]", " ", text)
    text = re.sub(r"(?<=[g0])['′]$", " re", text)
    text = re.sub(r"^(?:delta|δ)(?![ _]?g)|(?<=re|im)[\W_]*(?:delta|δ)", " hyb ", text)
    text = re.sub(r"^d_?(?=g)", "err ", text)
    text = re.sub(r"[\[(] ?i ?, ?j ?[\])]", " ", text)
    # G01 and G_01 are elements of G; G0, G001 and G0_01 are G0 or its elements.
    if re.search(r"g[_{]*0(?=\D|$|\d\d(?!\d))", text) and not re.fullmatch(r"\D*0\D\d\D*", text):
        text = re.sub(r"g[_{]*0", " gzero ", text, count=1)
    digits = re.findall(r"\d+", text)
    indices = list(digits[0]) if len(digits) == 1 else digits
    if len(indices) == 2 and max(map(len, indices)) < 4:
        found["element"] = (int(indices[0]), int(indices[1]))
    words = re.findall(r"[^\W\d_]+|[↑↓°±]", text)
    for word in words:
        short = re.fullmatch(r"([ght]?)(uu?|dd?|r|i)", word)
        if short and (short[1] or words[1:]):
            word = _LETTERS[short[2]]
        pieces = list(_PIECE.finditer(word))
        if sum(len(piece[0]) for piece in pieces) < len(word):
            found["known"] = False
            continue
        found["telling"] = True
        for piece in pieces:
            _, field, value = _PIECES[(piece.lastindex or 0) - 1]
            if field and found.setdefault(field, value) != value:
                if field == "function":  # The G0 of an impurity or a lattice is still G0.
                    found[field] = value if found[field] == "G" else found[field]
                else:
                    found["known"] = False
    if indices and "element" not in found:
        if len(indices) == 1 and "spin" in found:  # As in up_0.
            found["element"] = (int(indices[0]),) * 2
        else:
            found["known"] = False
    result = Meaning(title, **found)
    return result if words else replace(result, known=False)
