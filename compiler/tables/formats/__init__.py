"""One reader for each format of table: CSV, workbooks, JSON, Parquet and Python objects. Each returns a `DataTable`.

Start at `files.py`, which chooses the reader.
"""
