"""The parser: from text to the syntax tree, with errors that say what was expected.

Start at `grammar.lark`, then `nodes.py`.
"""
