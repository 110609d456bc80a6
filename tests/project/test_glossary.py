"""Each term of the glossary links to a section of the manual that holds the term."""

import re

import pytest

from support.checkout import ROOT

DOCS = ROOT / "docs"
TERMS = re.findall(r"\[([^]]+)\]\(([^)]+)\)", (DOCS / "glossary.md").read_text(encoding="utf-8"))


def section(target):
    """The text from the heading that a link names, or else the page's title, to the next heading."""
    page, _, anchor = target.partition("#")
    text = re.sub(r"(?ms)^```.*?^```$", "", (DOCS / page).read_text(encoding="utf-8"))
    for part in re.split(r"(?m)^#+ ", text)[1:]:
        if not anchor or re.sub(r"[^\w -]", "", part.partition("\n")[0]).lower().replace(" ", "-") == anchor:
            return " ".join(part.split())
    return ""


def holds(target, term):
    return bool(re.search(rf"(?<!\w){re.escape(term)}s?(?!\w)", section(target), re.IGNORECASE))


def test_each_target_holds_its_term():
    assert [(term, target) for term, target in TERMS if not holds(target, term)] == []


def test_the_terms_that_users_search_for_are_listed():
    wanted = {"IIS", "shadow price", "big-M", "SOS2", "warm start", "LNS", "MIP gap", "reduced cost"}
    assert wanted | {"sensitivity analysis", "piecewise linear"} <= {term for term, _ in TERMS}


@pytest.mark.parametrize("target", ["infeasible.md", "infeasible.md#time", "infeasible.md#no-such-heading"])
def test_a_link_to_another_section_is_caught(target):
    assert not holds(target, "IIS")
