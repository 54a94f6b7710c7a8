"""What the manual names exists. Its examples run as doctests, and `make docs` checks its links."""

import re
from operator import attrgetter
from pathlib import Path

import pytest

import fastperm

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
MODULES = [path.stem for path in (ROOT / "fastperm").iterdir() if path.stem in {*fastperm.__all__, "estimators"}]

# How many of each kind the paper has in Sections 2, 3, 4 and 5.
NUMBERED = {
    "Definition": (1, 0, 1, 0),
    "Lemma": (3, 3, 2, 2),
    "Proposition": (0, 7, 3, 2),
    "Theorem": (4, 6, 1, 2),
    "Corollary": (0, 3, 1, 0),
    "Remark": (1, 1, 0, 1),
    "Example": (0, 1, 0, 0),
}


@pytest.mark.parametrize("page", PAGES)
def test_the_functions_and_paths_exist(page):
    for name in re.findall(rf"`((?:{'|'.join(MODULES)})\.(?!py`|md`)[\w.]+)[`(]", PAGES[page]):
        attrgetter(name)(fastperm)
    for path in re.findall(r"`((?:benchmarks|csrc|examples|fastperm|tests)/[\w./]*)`", PAGES[page]):
        assert (ROOT / path).exists() or Path(path).name == "clip.isa.cpp"  # which the guide adds


def test_each_result_of_the_paper_has_one_row():
    first_cells = " ".join(re.findall(r"^\|([^|]*)", PAGES["results.md"].split("### Corrections")[0], re.MULTILINE))
    expected = [f"Table {i}" for i in range(1, 8)]
    for kind, counts in NUMBERED.items():
        expected += [f"{kind} {section}.{i + 1}" for section, count in enumerate(counts, 2) for i in range(count)]
    assert sorted(re.findall(rf"(?:Table|{'|'.join(NUMBERED)}) [\d.]+", first_cells)) == sorted(expected)


def test_the_tests_of_the_results_exist():
    named = re.findall(r"\[([^]]+)\]\(\.\./(tests/\S+?)\)", PAGES["results.md"])
    assert named
    for words, path in named:
        assert f"\ndef test_{words.replace(' ', '_')}(" in (ROOT / path).read_text("utf-8"), words


def test_the_reference_has_every_module():
    assert sorted(re.findall(r"^ +fastperm\.(\w+)$", PAGES["reference.md"], re.MULTILINE)) == sorted(MODULES)
