"""A document's errors and warnings, as the protocol has them."""

from __future__ import annotations

from collections.abc import Iterator

from lsprotocol import types as lsp

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, Span
from emlc.dsl.tools.analysis import Analysis
from emlc.editors.documents import Document, Documents

_SEVERITIES = {"error": lsp.DiagnosticSeverity.Error, "warning": lsp.DiagnosticSeverity.Warning}


def problems(documents: Documents, document: Document) -> Iterator[tuple[Diagnostic, lsp.Diagnostic]]:
    """One in a module shows at its `use`, and links to its own place. An open input is only a hint."""
    analysis = documents.analysis(document)
    for diagnostic in [*analysis.diagnostics, *analysis.open_inputs]:
        shown, related = _places(diagnostic, analysis)
        lines = [diagnostic.message, *(f"note: {note}" for note in diagnostic.notes)]
        lines += [f"hint: {diagnostic.hint}"] if diagnostic.hint else []
        is_open = diagnostic in analysis.open_inputs
        links = [lsp.DiagnosticRelatedInformation(documents.location(span), what) for span, what in related]
        yield (
            diagnostic,
            lsp.Diagnostic(
                document.positions.range(shown.start, shown.end),
                "\n".join(lines),
                lsp.DiagnosticSeverity.Hint if is_open else _SEVERITIES[diagnostic.severity],
                code=diagnostic.code.value,
                source="emlc",
                tags=[lsp.DiagnosticTag.Unnecessary] if diagnostic.code == Code.UNUSED else None,
                related_information=links or None,
            ),
        )


def _places(diagnostic: Diagnostic, analysis: Analysis) -> tuple[Span, list[tuple[Span, str]]]:
    """The innermost place in the document itself, and the others on the way from the mistake to the top."""
    chain, span, what = [], diagnostic.span, "the cause is here"
    while span:
        chain.append((span, what))
        what = f"the {'function is called' if span.source.called else 'module is used'} here"
        span = span.source.used_at
    shown = next((span for span, _ in chain if analysis.is_here(span)), Span(analysis.top.source, 0, 0))
    return shown, [link for link in chain if link[0] is not shown]
