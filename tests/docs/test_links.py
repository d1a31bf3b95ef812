"""Every link in the manual, and every page that the source names, leads somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCE_FOLDERS = ("pyctint", "kernels", "examples", "benchmarks", "tests")
SOURCE_SUFFIXES = {".py", ".pyi", ".pyx", ".pxd", ".toml", ".sh", ".sbatch", ".md"}


def without_fences(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def anchors(page):
    """The anchors that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", without_fences(page), flags=re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The relative targets of a page's links and images."""
    prose = re.sub(r"`[^`]*`", "", without_fences(page))
    return [target for target in re.findall(r"\]\(([^)\s]+)\)", prose) if "://" not in target]


def resolves(target, origin):
    name, _, anchor = target.partition("#")
    path = origin.parent / name if name else origin
    return path.exists() and (not anchor or anchor in anchors(path))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_anchors_resolve(page):
    assert [target for target in links(page) if not resolves(target, page)] == []


def test_every_page_and_figure_is_linked():
    linked = {
        (page.parent / to.partition("#")[0]).resolve() for page in PAGES for to in links(page)
    }
    files = {
        path.resolve() for path in (ROOT / "docs").rglob("*") if path.suffix in (".md", ".png")
    }
    assert files and files <= linked


def test_the_docs_paths_that_the_source_names_exist():
    files = [ROOT / "Makefile", ROOT / "pyproject.toml", ROOT / "setup.py", *PAGES]
    for folder in SOURCE_FOLDERS:
        files += [path for path in (ROOT / folder).rglob("*") if path.suffix in SOURCE_SUFFIXES]
    named = [
        (str(path.relative_to(ROOT)), target)
        for path in files
        for target in re.findall(r"(?<![\w/])docs/[\w/.#-]*\w", path.read_text(encoding="utf-8"))
    ]
    assert named
    assert [pair for pair in named if not resolves(pair[1], ROOT / "README.md")] == []


def test_a_missing_page_or_anchor_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The choice of `α`\n```sh\n# comment\n```\n"
        "[a](#the-choice-of-α) [b](page.md#comment) ![c](gone.png) [d](https://example.org)\n",
        encoding="utf-8",
    )
    assert [to for to in links(page) if not resolves(to, page)] == ["page.md#comment", "gone.png"]
