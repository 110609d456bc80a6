"""The language server: one function for each request of the Language Server Protocol (LSP). It runs on one thread."""

import asyncio
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer

from emlc.base.diagnostics import ModelError, Source, UsageError, listed
from emlc.dsl.tools import navigation, renaming
from emlc.dsl.tools.analysis import Analysis
from emlc.dsl.tools.completion import complete
from emlc.dsl.tools.fixes import fixes
from emlc.dsl.tools.formatter import format_source
from emlc.editors.documents import Document, Documents
from emlc.editors.positions import normal
from emlc.editors.problems import problems

_PAUSE = 0.01  # seconds after an edit, so that edits that have queued up are checked once
_KINDS = {  # the protocol's names for a symbol and for a completion
    "set": ("Enum", "Enum"),
    "param": ("Constant", "Constant"),
    "var": ("Variable", "Variable"),
    "expr": ("Field", "Field"),
    "equation": ("Operator", "Operator"),
    "minimize": ("Event", "Event"),
    "maximize": ("Event", "Event"),
    "assert": ("Boolean", "Value"),
    "table": ("Struct", "Struct"),
    "curve": ("Function", "Function"),
    "def": ("Function", "Function"),
    "function": ("Function", "Function"),
    "use": ("Module", "Module"),
    "unit": ("Number", "Unit"),
    "index": ("Key", "TypeParameter"),
    "keyword": ("Key", "Keyword"),
}
_OTHER_KIND = "Property", "Property"


class Server(LanguageServer):
    def __init__(self) -> None:
        super().__init__("emlc", version("emlc"), text_document_sync_kind=lsp.TextDocumentSyncKind.Full)
        self.documents, self.was_shut_down = Documents(), False
        self._published: dict[str, Analysis] = {}
        self._timer: asyncio.TimerHandle | None = None

    def check_soon(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(_PAUSE, self._check_next)

    def _check_next(self) -> None:
        """Checks one document, the one changed last first, and lets requests in before the next."""
        for uri in self._published.keys() - self.documents.open.keys():
            del self._published[uri]
            self.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(uri, []))
        for uri, document in reversed(self.documents.open.items()):
            if document.analysis is None or self._published.get(uri) is not document.analysis:
                found = [problem for _, problem in problems(self.documents, document)]
                self._published[uri] = self.documents.analysis(document)
                self.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(uri, found, document.version))
                self.check_soon()
                return

    def document(self, named: lsp.TextDocumentIdentifier) -> Document:
        if named.uri not in self.documents.open:
            raise JsonRpcException(f"{named.uri} is not open", lsp.LSPErrorCodes.RequestFailed)
        return self.documents.open[named.uri]

    def at(self, named: lsp.TextDocumentIdentifier, position: lsp.Position) -> tuple[Document, Analysis, int]:
        document = self.document(named)
        return document, self.documents.analysis(document), document.positions.offset(position)

    @property
    def folders(self) -> list[str]:
        return [*self.workspace.folders] or [*filter(None, [self.workspace.root_uri])]


server = Server()


def serve() -> bool:
    """Serves standard input and output until the editor leaves, and says whether it shut the server down first."""
    logging.getLogger("pygls").setLevel(logging.ERROR)
    logging.getLogger("pygls.protocol.json_rpc").addFilter(_is_no_refusal)
    server.start_io()
    return server.was_shut_down


def _is_no_refusal(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], JsonRpcException))


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except UsageError as refusal:
        raise JsonRpcException(str(refusal), lsp.LSPErrorCodes.RequestFailed) from None


@server.feature(lsp.INITIALIZED)
def initialized(params: lsp.InitializedParams) -> None:
    encoding = server.workspace.position_encoding or "utf-16"
    server.documents.encoding = getattr(encoding, "value", encoding)
    workspace = server.client_capabilities.workspace
    if workspace and workspace.did_change_watched_files and workspace.did_change_watched_files.dynamic_registration:
        options = lsp.DidChangeWatchedFilesRegistrationOptions([lsp.FileSystemWatcher("**/*.eml")])
        watching = lsp.Registration("modules", lsp.WORKSPACE_DID_CHANGE_WATCHED_FILES, options)
        server.client_register_capability(lsp.RegistrationParams([watching]))


@server.feature(lsp.SHUTDOWN)
def shut_down(params: None) -> None:
    server.was_shut_down = True


@server.feature(lsp.TEXT_DOCUMENT_DID_OPEN)
def opened(params: lsp.DidOpenTextDocumentParams) -> None:
    server.documents.update(params.text_document.uri, params.text_document.text, params.text_document.version)
    server.check_soon()


@server.feature(lsp.TEXT_DOCUMENT_DID_CHANGE)
def edited(params: lsp.DidChangeTextDocumentParams) -> None:
    for change in params.content_changes[-1:]:
        server.documents.update(params.text_document.uri, change.text, params.text_document.version)
    server.check_soon()


@server.feature(lsp.TEXT_DOCUMENT_DID_CLOSE)
def closed(params: lsp.DidCloseTextDocumentParams) -> None:
    server.documents.close(params.text_document.uri)
    server.check_soon()


@server.feature(lsp.WORKSPACE_DID_CHANGE_WATCHED_FILES)
def changed_on_disk(params: lsp.DidChangeWatchedFilesParams) -> None:
    for change in params.changes:
        server.documents.changed(change.uri)
    server.check_soon()


@server.feature(lsp.TEXT_DOCUMENT_HOVER)
def hover(params: lsp.HoverParams) -> lsp.Hover | None:
    document, analysis, offset = server.at(params.text_document, params.position)
    if not (found := navigation.describe(analysis, offset)):
        return None
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", found.code))])
    text = re.sub(r"[\\`*_\[\]<>&#|~$]|^[-+=]", r"\\\g<0>", found.text)  # a description is text, never a link
    content = lsp.MarkupContent(lsp.MarkupKind.Markdown, f"{fence}eml\n{found.code}\n{fence}\n{text}".rstrip())
    return lsp.Hover(content, document.positions.range(found.span.start, found.span.end))


@server.feature(lsp.TEXT_DOCUMENT_DEFINITION)
def definition(params: lsp.DefinitionParams) -> lsp.Location | None:
    _, analysis, offset = server.at(params.text_document, params.position)
    span = navigation.definition_of(analysis, offset)
    return server.documents.location(span) if span else None


@server.feature(lsp.TEXT_DOCUMENT_REFERENCES)
def references(params: lsp.ReferenceParams) -> list[lsp.Location]:
    document, analysis, offset = server.at(params.text_document, params.position)
    if not (found := analysis.name_at(offset)):
        return []
    declared = found[0].span
    uses = navigation.uses_of(analysis.place(declared), server.documents.spelling(found[0], document, server.folders))
    return [server.documents.location(span) for span in [declared] * params.context.include_declaration + uses]


@server.feature(lsp.TEXT_DOCUMENT_PREPARE_RENAME)
def prepare_rename(params: lsp.PrepareRenameParams) -> lsp.PrepareRenamePlaceholder | None:
    document, analysis, offset = server.at(params.text_document, params.position)
    if not (found := analysis.name_at(offset)):
        return None
    with _refusing():
        renaming.require_renamable(found[0])
    return lsp.PrepareRenamePlaceholder(document.positions.range(found[1].start, found[1].end), found[0].name)


@server.feature(lsp.TEXT_DOCUMENT_RENAME)
def rename(params: lsp.RenameParams) -> lsp.WorkspaceEdit | None:
    document, analysis, offset = server.at(params.text_document, params.position)
    if not (found := analysis.name_at(offset)):
        return None
    old, analyses = found[0].name, server.documents.spelling(found[0], document, server.folders)
    with _refusing():
        edits = renaming.rename(found[0], normal(params.new_name), analyses, server.documents.texts)
    if readers := renaming.readers_by_name(found[0], analyses):
        message = (
            f"A table's column may be found by the name `{old}`, for {listed(readers)}. If it is, rename the column "
            "too, or name it with `column = ...` or `index = {...}`."
        )
        server.window_show_message(lsp.ShowMessageParams(lsp.MessageType.Warning, message))
    return server.documents.workspace_edit(edits)


@server.feature(lsp.TEXT_DOCUMENT_DOCUMENT_SYMBOL)
def outline(params: lsp.DocumentSymbolParams) -> list[lsp.DocumentSymbol]:
    document = server.document(params.text_document)
    return [
        lsp.DocumentSymbol(
            item.text,
            lsp.SymbolKind[_KINDS.get(item.kind, _OTHER_KIND)[0]],
            document.positions.range(item.statement.start, item.statement.end),
            document.positions.range(item.name.start, item.name.end),
            item.heading,
        )
        for item in navigation.outline(server.documents.analysis(document))
    ]


@server.feature(lsp.TEXT_DOCUMENT_COMPLETION, lsp.CompletionOptions(trigger_characters=[".", "["]))
def completion(params: lsp.CompletionParams) -> list[lsp.CompletionItem]:
    document, analysis, offset = server.at(params.text_document, params.position)
    start, offers = complete(analysis, offset)
    typed = document.positions.range(start, offset)
    return [
        lsp.CompletionItem(
            offer.label,
            kind=lsp.CompletionItemKind[_KINDS.get(offer.kind, _OTHER_KIND)[1]],
            detail=offer.detail or None,
            documentation=offer.description or None,
            sort_text=f"{rank:05}",
            text_edit=lsp.TextEdit(typed, offer.label + offer.suffix),
        )
        for rank, offer in enumerate(offers)
    ]


@server.feature(lsp.TEXT_DOCUMENT_CODE_ACTION, lsp.CodeActionOptions(code_action_kinds=[lsp.CodeActionKind.QuickFix]))
def code_actions(params: lsp.CodeActionParams) -> list[lsp.CodeAction]:
    document = server.document(params.text_document)
    analysis = server.documents.analysis(document)
    return [
        lsp.CodeAction(
            title,
            lsp.CodeActionKind.QuickFix,
            [problem],
            is_preferred=rank == 0,
            edit=server.documents.workspace_edit([edit]),
        )
        for diagnostic, problem in problems(server.documents, document)
        if problem.range.start.line <= params.range.end.line and params.range.start.line <= problem.range.end.line
        for rank, (title, edit) in enumerate(fixes(diagnostic))
        if analysis.is_here(edit.span)
    ]


@server.feature(lsp.TEXT_DOCUMENT_FORMATTING)
def formatting(params: lsp.DocumentFormattingParams) -> list[lsp.TextEdit] | None:
    document = server.document(params.text_document)
    positions = document.positions
    try:
        text = format_source(Source(str(document.path), positions.text))
    except ModelError:
        return None
    whole = positions.range(0, len(positions.text))
    return [] if text == positions.text else [lsp.TextEdit(whole, text.replace("\n", positions.line_end))]
