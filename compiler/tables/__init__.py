"""Reads tables from CSV files, workbooks, Parquet files and Python objects, and entries from them.

Each format's reader gives a `Table`, whose cells are parsed as labels or as numbers only once their use is known. Start
at `files.py` for the formats, and at `entries.py` for the way from a table to a set or parameter.

Start at `table.py`, then `entries.py`.
"""
