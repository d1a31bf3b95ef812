"""Finding the names of a table's columns, and the beta that it states, in the text around it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from pyctint.input.readers.tables._labels import label

_NUMBER = r"(\d+(?:[.,](\d*))?|\.(\d+))(?:[ed]([+-]?\d{1,2}))?(?![\d/*^]|[.,]\d)"
_UNIT = r"(?:\s*[\[(][^\])]*[\])])?"
_BETA = re.compile(
    rf"(?<![^\W_])(?<![/*])(?<!\.\.)(?:beta|β|inverse temperature){_UNIT}"
    rf"(?:[\s\"']*[=:][\s\"']*|\"?[,;]\"?|\s+(?:is\s+|of\s+)?|_?){_NUMBER}",
    re.I,
)
_TEMPERATURE = re.compile(rf"(?<![\w/*])(?:T|[Tt]emperature)\s*[=:]\s*{_NUMBER}(?![\d.]|\s*K\b)")
_INTRODUCTION = re.compile(
    r"^(?:col(?:umn)?s?|fields|format|variables|header|data)\s*[:=]\s*", re.I
)
_NUMBERING = re.compile(r"(?<![^\s,;|])(?:\d+ ?[:)]|\d+\.(?!\d)|\(\d+\)|\[\d+\]):? ?(?=[^\s\d,;])")
_LEGEND = re.compile(
    r"(?:col(?:umn)?\.? ?)?[\[(]?(\d+) ?(?:[\])]:?|[:=-]|\.(?= )) *((?:[^:=]|(?<=spin)=)+)", re.I
)
_PROSE = re.compile(
    r"an|the|of|for|at|by|with|in|on|and|is|vs\.?|versus|my|results?|run|data|file|table|matrix|"
    r"model|lattice|field|functions?|generated|exported|created|output|input|test|example|"
    r"chain|ring|ribbon|elements|list|solution|iteration|filling|single|nearest|upper|lower|"
    r"averaged?|dmft|anderson|hubbard|report|summary|.*=.*|.*:",
    re.I,
)
# In a sentence, these contradict the order in which columns are read without a header.
_REORDERING = re.compile(
    r"\b(?:down|dn)\b.*\bup\b|\bim(?:ag\w*)?\b(?! time| freq).*\bre(?:al)?\b|\b(?:abs|modulus)\b",
    re.I,
)
# A header is looked for this far above the numbers.
_HEADER_LINES = 200
_SEPARATORS = (";", "\t", ",", r"(?<!\S)\|(?!\S)", r"\|", r"\s{2,}", r"\s+")


class Line(NamedTuple):
    number: int
    text: str


@dataclass(frozen=True)
class Header:
    """``names`` stand on ``line``. ``strays`` seem to name columns too, but do not fit them."""

    names: list[str] | None
    line: int
    strays: list[Line]


class StatedBeta(NamedTuple):
    """A value of beta that a file gives at ``place``, rounded by up to ``rounding``."""

    value: float
    rounding: float
    place: str

    def agrees(self, beta: float) -> bool:
        return abs(self.value - beta) <= max(self.rounding, 1e-6 * beta)


def stated_betas(name: str, comments: list[Line]) -> list[StatedBeta]:
    """Every beta in the comments, or if they have none, the inverse of every temperature."""
    for pattern in (_BETA, _TEMPERATURE):
        found = []
        for line in comments:
            for match in pattern.finditer(line.text):
                scale = 10.0 ** int(match[4] or 0)
                value = float(match[1].replace(",", ".")) * scale
                decimals = len(match[2] or match[3] or "")
                if 0 < value < 1e30:
                    # A short number such as 0.1 or 12.5 is exact, and not rounded.
                    share = min(0.5 * scale * 0.1**decimals / value, 2e-3 if decimals else 0.0)
                    beta = value if pattern is _BETA else 1 / value
                    found.append(StatedBeta(beta, share * beta, f"{name}, line {line.number}"))
        if found:
            return list({stated.value: stated for stated in reversed(found)}.values())[::-1]
    return []


def find_header(preamble: list[Line], widths: list[int], *, row_labels: bool) -> Header:
    """The line that is best understood of those that have a name for each column.

    Args:
        widths: The numbers of names that would fit, the likeliest first.
        row_labels: Whether the first column could be labels that have no name, as in R.
    """
    preamble = preamble[-_HEADER_LINES:]
    lines = [Line(k, _content(text)) for k, text in preamble]
    best: tuple[float, int, list[str] | None] = (-1.0, 0, None)
    if (legend := _legend(lines)) and len(legend[1]) in widths:
        return Header(legend[1], legend[0], [])
    for (number, text), original in zip(lines, preamble, strict=True):
        fitting = []
        for names in _splits(text):
            while len(names) > max(widths) and not names[0]:
                del names[0]
            if row_labels and len(names) == widths[0] - 1 and _could_be_r(original.text, names):
                names.insert(0, "")
            while len(names) > min(widths) and len(names) not in widths and not names[-1]:
                del names[-1]
            if len(names) in widths:
                fitting.append((_understood(names), -widths.index(len(names)), names))
        if fitting:
            share, _, names = max(fitting, key=lambda each: each[:2])
            if share >= best[0]:
                best = (share, number, names)
    share, number, chosen = best
    strays = [
        line
        for line in lines
        if line.number != number and _seems_a_header(line.text, widths, chosen if share else None)
    ]
    return Header(chosen, number, strays)


def _content(line: str) -> str:
    line = re.sub(r"^[ \"]*(?:#[# ]*|[%!]+|//+|\(\*) *(?!\t)|\*\)\s*$", "", line)
    if line.startswith("| "):
        line = line.strip("| ")
    if line.count('"') % 2:
        line = line.replace('"', "")
    return _INTRODUCTION.sub("", line.strip(" "))


def _legend(lines: list[Line]) -> tuple[int, list[str]] | None:
    """Names that stand one on each line, as in "column 2: G"."""
    entries = [(k, found) for k, text in lines if (found := _LEGEND.fullmatch(text.strip()))]
    if len(entries) < 2 or [int(e[1]) for _, e in entries] != list(range(1, len(entries) + 1)):
        return None
    return entries[0][0], [entry[2].strip() for _, entry in entries]


def _splits(text: str) -> Iterator[list[str]]:
    """The ways to cut a line into names. A title has none."""
    text = _NUMBERING.sub("", text)
    if "=" in text:
        text = re.sub(r"\(?\b\w+ ?= ?[-+.\w]+\)?[,;:]?", "", text).strip()
        text = _INTRODUCTION.sub("", text)
        if not any(label(word).role == "grid" for word in re.split(r"[\s,;]+", text)):
            return
    if re.fullmatch(r"[\[{(].*[\]})],?", text) and not re.search(r"[\]})]", text[:-2]):
        text = text.rstrip(",").strip("[]{}()")
    if not re.search(r"\w|[↑↓]", text) or len(text) > 1_000_000:
        return
    # Nothing separates inside quotes or brackets.
    masked = re.sub(r'"[^"]*"|\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\}', lambda m: "x" * len(m[0]), text)
    for separator in _SEPARATORS:
        cuts = [(match.start(), match.end()) for match in re.finditer(separator, masked)]
        if not cuts or (separator == r"\s+" and re.search(r"[,;] *\w", masked)):
            continue
        bounds = zip(
            [0, *(end for _, end in cuts)], [*(start for start, _ in cuts), None], strict=True
        )
        names = [_unquoted(text[start:end]) for start, end in bounds]
        for each in (names, _regrouped(names)) if separator == r"\s+" else (names,):
            if not _is_title(each, spaced=separator.startswith(r"\s")):
                yield list(each)


def _unquoted(name: str) -> str:
    return re.sub(r"^'(.*)'$", r"\1", name.strip(' \t",;'))


def _regrouped(words: list[str]) -> list[str]:
    """Join the words of names such as "Re G up", "imaginary time" and "tau (1/eV)"."""
    names: list[str] = []
    for word in words:
        if names and _continues(names[-1], word):
            names[-1] += " " + word
        else:
            names.append(word)
    return names


def _continues(name: str, word: str) -> bool:
    if word.startswith(("(", "[")):
        return True
    first, second, both = label(name), label(word, "hopping"), label(f"{name} {word}")
    if both.role != "value":
        return both.role in ("grid", "counter") and both.telling and first.role != "counter"
    if not (both.known and second.known and {first.role, second.role} <= {"value", "spin"}):
        return False
    if second.spin is not None:
        return first.spin is None
    if second.part:
        return not first.part
    # A noun starts a new name, unless the last one still lacks it.
    return not re.search(r"(?i)(?<![a-z])(g|spin|[ht]\b)", name) or word.lower() == "part"


def _is_known(name: str) -> bool:
    return any(each.known and each.telling for each in (label(name), label(name, "hopping")))


def _understood(names: list[str]) -> float:
    """The share of the names that are known. Only the first may be blank for a good reason."""
    return sum(map(_is_known, names)) / max(len(names) - (not names[0]), 1)


def _is_title(names: list[str], *, spaced: bool) -> bool:
    if not spaced:
        words = " ".join(names).split()
        wordy = any(_PROSE.fullmatch(word) for word in words) or sum(map(bool, names)) < 2
        return wordy and not _understood(names) and not all(map(str.isdigit, words))
    has_number = any(re.fullmatch(r"[+-]?\d[\d.:/-]*", name) for name in names)
    if has_number and any(re.search(r"[^\W\d]{3}", name) for name in names):
        return True
    # A line that starts with the name of a grid or a site is a header, whatever words follow.
    keyed = any(label(names[0], subject).role != "value" for subject in ("green", "hopping"))
    if keyed and names[0].lower() not in ("a", "spin") and not re.search("[=:]", "".join(names)):
        return False
    return any(_PROSE.fullmatch(name) for name in names)


def _could_be_r(line: str, names: list[str]) -> bool:
    """Whether a line that is one name short names all the columns after the first."""
    keyed = (
        any(
            label(name).role in ("grid", "fraction") or label(name, "hopping").role in ("i", "from")
            for name in names
        )
        or [label(name, "hopping").role for name in names].count("site") == 2
    )
    unnamed = all(re.fullmatch(r"[VX]\d+", name) for name in names)
    return (keyed or unnamed) and bool(names[0]) and not re.match(r"\s*[#%!/]", line)


def _seems_a_header(text: str, widths: list[int], chosen: list[str] | None) -> bool:
    if chosen is None and _REORDERING.search(text):
        return True
    for names in _splits(text):
        named = [name for name in names if name]
        if len(named) < 2 or _understood(named) <= 0.5:
            continue
        labels = [label(name) for name in named]
        ordering = any(
            each.spin is not None or each.part or each.role == "error" for each in labels
        )
        if chosen is None and (ordering or len(named) > max(widths)):
            return True
        if chosen is not None and ordering and len(names) in widths and names != chosen:
            return True
    return False
