"""A checked model as mathematics: tables of its names, and its statements as formulas, in no format yet.

Start at `document.py`. The tree that later stages see is in `nodes.py`.
"""
