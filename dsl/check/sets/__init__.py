"""Checks what computes sets and labels.

Start at `algebra.py`, which has `union`, `inter`, `diff` and `setof`. `labels.py` has `first_of`, `argmin` and tuples.
`instances.py` runs a module over a set, and `open_index.py` a formula that a `def` is given.
"""
