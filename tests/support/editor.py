"""An editor, as far as tests need one: pygls's LSP client, which talks to `emlc lsp` in a process of its own."""

import asyncio
import re
import sys
from collections import defaultdict
from pathlib import Path

from lsprotocol import types as lsp
from pygls.lsp.client import LanguageClient
from pygls.uris import to_fs_path


class Editor:
    def __init__(self, folder):
        self.texts, self.messages, self._version = {}, [], 0
        self._loop, self._published = asyncio.new_event_loop(), defaultdict(asyncio.Queue)
        self.client = LanguageClient("tests", "1")

        @self.client.feature(lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def published(params):
            self._published[params.uri].put_nowait(params)

        @self.client.feature(lsp.WINDOW_SHOW_MESSAGE)
        def shown(params):
            self.messages.append(params.message)

        self._wait(lambda: self.client.start_io(sys.executable, "-m", "emlc", "lsp"))
        params = lsp.InitializeParams(lsp.ClientCapabilities(), root_uri=folder.as_uri())
        self._wait(lambda: self.client.initialize_async(params))
        self.notify("initialized", lsp.InitializedParams())

    def _wait(self, action):
        async def run():
            return await asyncio.wait_for(action(), 120)

        return self._loop.run_until_complete(run())

    def notify(self, method, params):
        self._wait(lambda: self._notify(method, params))

    async def _notify(self, method, params):
        self.client.protocol.notify(method, params)

    def type(self, path, text):
        """Opens or changes a document, and gives its diagnostics."""
        self._version += 1
        uri, version = path.as_uri(), self._version
        if path in self.texts:
            changes = [lsp.TextDocumentContentChangeWholeDocument(text)]
            params = lsp.DidChangeTextDocumentParams(lsp.VersionedTextDocumentIdentifier(version, uri), changes)
            self.notify(lsp.TEXT_DOCUMENT_DID_CHANGE, params)
        else:
            item = lsp.TextDocumentItem(uri, "eml", version, text)
            self.notify(lsp.TEXT_DOCUMENT_DID_OPEN, lsp.DidOpenTextDocumentParams(item))
        self.texts[path] = text
        while (published := self.published(path)).version != version:
            pass
        return list(published.diagnostics)

    def published(self, path):
        return self._wait(self._published[path.as_uri()].get)

    def close(self, path):
        del self.texts[path]
        self.notify(
            lsp.TEXT_DOCUMENT_DID_CLOSE, lsp.DidCloseTextDocumentParams(lsp.TextDocumentIdentifier(path.as_uri()))
        )

    def ask(self, name, path, at=None, **more):
        """Sends a request. `at` is a part of the text, with `‸` for the cursor."""
        if at:
            before = self.texts[path][: self.texts[path].index(at.replace("‸", "")) + at.index("‸")].split("\n")
            more["position"] = lsp.Position(len(before) - 1, len(before[-1].encode("utf-16-le")) // 2)
        method = f"textDocument/{name}"
        params = lsp.METHOD_TO_TYPES[method][2](text_document=lsp.TextDocumentIdentifier(path.as_uri()), **more)
        return self._wait(lambda: self.client.protocol.send_request_async(method, params))

    def text(self, uri):
        path = Path(to_fs_path(uri))
        return self.texts[path] if path in self.texts else path.read_text("utf-8")

    def marked(self, uri, range):
        text = self.text(uri)
        return text[_offset(text, range.start) : _offset(text, range.end)]

    def edited(self, uri, edits):
        text = self.text(uri)
        for edit in sorted(edits, key=lambda edit: edit.range.start, reverse=True):
            text = text[: _offset(text, edit.range.start)] + edit.new_text + text[_offset(text, edit.range.end) :]
        return text

    def quit(self):
        """Gives the server's exit status."""
        self._wait(lambda: self.client.shutdown_async(None))
        self.notify(lsp.EXIT, None)
        status = self._wait(self.client._server.wait)
        self._wait(self.client.stop)
        self._loop.close()
        return status


def _offset(text, position):
    lines = re.split(r"(?<=\n)", text)
    before = lines[position.line].encode("utf-16-le")[: 2 * position.character].decode("utf-16-le")
    return sum(map(len, lines[: position.line])) + len(before)
