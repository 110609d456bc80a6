"""One reader for each format of table: CSV, workbooks, Parquet and Python objects. Each returns a `Table`.

Start at `files.py`, which chooses the reader.
"""
