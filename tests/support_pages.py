"""The code in the pages of the manual."""

import re
from pathlib import Path


def code_blocks(page):
    """The (language, text) of each fenced block of docs/``page``, in order."""
    text = (Path(__file__).parents[1] / "docs" / page).read_text(encoding="utf-8")
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S)
