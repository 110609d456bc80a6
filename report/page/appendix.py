"""The page that `emlc doc` writes: one file that loads nothing else and runs no script."""

from __future__ import annotations

from emlc.dsl.maths.nodes import Document
from emlc.report.page.document import page_head
from emlc.report.page.markup import tag
from emlc.report.page.maths import maths_html


def appendix(document: Document) -> str:
    body = tag("body.emlc", tag("div.top", tag("h1", document.title)), tag("main", maths_html(document, "h2")))
    return "<!doctype html>\n" + tag("html", page_head(document.title), body, lang="en")
