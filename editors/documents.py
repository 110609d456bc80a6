"""The open documents and their analyses, and the places of spans in files that are open or not."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from lsprotocol.types import Location, TextEdit, WorkspaceEdit
from pygls.uris import to_fs_path

from emlc.base.diagnostics import ModelError, Source, Span
from emlc.dsl.ir.program import Definition
from emlc.dsl.loader import read_source
from emlc.dsl.tools.analysis import Analysis, analyse, real_path
from emlc.dsl.tools.files import models_in
from emlc.dsl.tools.fixes import Edit
from emlc.editors.positions import Positions, normal


@dataclass
class Document:
    uri: str
    path: Path
    real: str
    version: int
    positions: Positions
    analysis: Analysis | None = None  # none once it, or a module that it uses, has changed


class Documents:
    def __init__(self) -> None:
        self.open: dict[str, Document] = {}  # the one changed last comes last
        self.encoding = "utf-16"
        self._located: dict[Source, tuple[str, Positions]] = {}

    @property
    def texts(self) -> dict[str, str]:
        return {document.real: document.positions.text for document in self.open.values()}

    def update(self, uri: str, text: str, version: int) -> None:
        path = _path(uri)
        self.open.pop(uri, None)
        self.open[uri] = Document(uri, path, real_path(path), version, Positions(text, self.encoding))
        self.changed(uri)

    def close(self, uri: str) -> None:
        self.open.pop(uri, None)
        self.changed(uri)

    def changed(self, uri: str) -> None:
        real = real_path(_path(uri))
        self._located.clear()
        for document in self.open.values():
            if document.analysis and real in document.analysis.files:
                document.analysis = None

    def analysis(self, document: Document) -> Analysis:
        if document.analysis is None:
            document.analysis = analyse(document.path, self.texts)
        return document.analysis

    def spelling(self, definition: Definition, asked: Document, folders: Iterable[str]) -> list[Analysis]:
        """The analyses of all files that may use a name: the open ones, and those in the workspace or beside it."""
        declared, texts = real_path(definition.span.source.path), self.texts
        others = {Path(real) for real in texts} | {Path(declared)}
        for folder in [_path(uri) for uri in folders]:
            others.update(models_in(folder))
        others.update(path for path in asked.path.parent.glob("*.eml") if path.is_file())
        analyses = [self.analysis(asked)]
        for real, path in sorted({real_path(path): path for path in others}.items()):
            with suppress(ModelError):
                text = texts[real] if real in texts else read_source(path).text
                may_use = real != asked.real and definition.name in text and (real == declared or "use" in text)
                if may_use and declared in (analysis := analyse(path, texts)).files:
                    analyses.append(analysis)
        return analyses

    def location(self, span: Span) -> Location:
        if span.source not in self._located:
            real = real_path(span.source.path)
            document = next((document for document in self.open.values() if document.real == real), None)
            self._located[span.source] = (
                (document.uri, document.positions)
                if document
                else (Path(real).as_uri(), Positions(_as_typed(span.source), self.encoding))
            )
        uri, positions = self._located[span.source]
        return Location(uri, positions.range(span.start, span.end))

    def workspace_edit(self, edits: Iterable[Edit]) -> WorkspaceEdit:
        changes: dict[str, list[TextEdit]] = {}
        for span, text in edits:
            location = self.location(span)
            line_end = self._located[span.source][1].line_end
            changes.setdefault(location.uri, []).append(TextEdit(location.range, text.replace("\n", line_end)))
        return WorkspaceEdit(changes)


def _path(uri: str) -> Path:
    """A text that has never been saved stands in the current folder."""
    path = to_fs_path(uri) if uri.startswith("file:") else None
    return Path(path or quote(uri, safe="")).absolute()


def _as_typed(source: Source) -> str:
    """A closed file's text before its accents were composed, as an editor would count it."""
    with suppress(OSError, UnicodeError):
        if normal(typed := Path(source.path).read_text("utf-8-sig")) == source.text:
            return typed
    return source.text
