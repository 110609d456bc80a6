"""The page that `emlc doc` writes: one file that loads nothing else and runs no script."""

from __future__ import annotations

from emlc.dsl.maths.nodes import Document
from emlc.report.page.document import asset
from emlc.report.page.markup import joined, tag
from emlc.report.page.maths import maths_html


def appendix(document: Document) -> str:
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", document.title),
        tag("style", joined(map(asset, ("parts.css", "page.css", "maths.css")))),
    )
    body = tag("body.emlc", tag("div.top", tag("h1", document.title)), tag("main", maths_html(document, "h2")))
    return "<!doctype html>\n" + tag("html", head, body, lang="en")
