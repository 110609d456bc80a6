"""The language server, `emlc lsp`: the protocol around what `emlc.dsl.tools` knows of a text.

Start at `server.py`.
"""
