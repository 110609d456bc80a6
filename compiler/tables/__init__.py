"""Reads tables from files and Python objects, and a set's members or a parameter's entries from a table.

A reader in `formats/` gives a `DataTable`, whose cells are parsed as labels or as numbers only once their use is known.
`selection.py` applies the options that pick rows and join columns. Start at `table.py`, then `entries.py`.
"""
