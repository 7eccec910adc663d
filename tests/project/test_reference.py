"""docs/reference.md lists every public name, and links between the docs reach their sections."""

import re
from functools import reduce
from pathlib import Path

import pytest

import episim as es

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
REFERENCE = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
PROMISED = (ROOT / "tests/fixtures/public.txt").read_text(encoding="utf-8").splitlines()
SECTIONS = {"Theory": "episim.theory", "Emitters": "episim.emitters", "Limits": "episim.limits"}


def listed():
    """The tables' first columns, with names in full: `.plot` after `Run.counts` is Run's."""
    for section in re.split(r"^## ", REFERENCE, flags=re.MULTILINE)[1:]:
        module = SECTIONS.get(section.partition("\n")[0], "episim")
        for cell in re.findall(r"^\| (`.*?) \|", section, re.MULTILINE):
            owner = ""
            for name in re.findall(r"`(.+?)`", cell):
                if name.startswith(("episim", "make ")) or name.endswith("="):
                    yield name
                elif name.startswith("."):
                    yield f"{module}.{owner}{name}"
                else:
                    owner = name.partition(".")[0]
                    yield f"{module}.{name}"


def public():
    for module in es, es.emitters, es.theory:
        yield from (f"{module.__name__}.{name}" for name in module.__all__)
    yield from (f"episim.limits.{name}" for name in vars(es.limits) if re.match("[A-Z]", name))
    yield from (line.partition("(")[0] for line in PROMISED if line.startswith("episim."))
    for kind in es.Run, es.Ensemble, es.State, es.Outbreak:
        members = {*dir(kind), *getattr(kind, "__annotations__", ())}
        yield from (f"episim.{kind.__name__}.{name}" for name in members if name[0] != "_")


def test_every_public_name_is_listed():
    assert sorted(set(public()) - {*listed(), *SECTIONS.values()}) == []


def test_every_option_of_a_simulation_is_listed():
    lines = [line for line in PROMISED if re.match(r"episim\.(simulate|ensemble|sweep)\(", line)]
    options = set(re.findall(r"\w+=", " ".join(lines)))
    assert options
    assert sorted(options - set(listed())) == []


def test_every_command_is_listed():
    targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.MULTILINE)
    commands = [line for line in PROMISED if line.startswith("episim ")]
    commands += [f"make {target}" for target in targets]
    entries = [f"{entry} " for entry in listed()]
    assert [c for c in commands if not any(e.startswith(f"{c} ") for e in entries)] == []


def test_every_listed_name_exists():
    set_in_init = {"rules", "time", "since", "model", "rng"}
    for name in set(listed()) - set(public()):
        if name.startswith("episim.") and name != "episim.paper":
            *path, last = name.split(".")[1:]
            owner = reduce(getattr, path, es)
            exists = hasattr(owner, last) or (isinstance(owner, type) and last in set_in_init)
            assert exists, f"{name} is neither an attribute nor in tests/fixtures/public.txt"


def anchors(page):
    """As GitHub makes them from the headings."""
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.+)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_sections_reach_a_heading(page):
    links = re.findall(r"\]\((?!http)([^)#]*\.md|)#([^)]+)\)", page.read_text(encoding="utf-8"))
    assert [(to, at) for to, at in links if at not in anchors(page.parent / (to or page))] == []
