"""Shows and saves results: terminal tables, charts, the HTML page, workbooks, tidy tables and JSON.

Start at `save.py` for files, and at the summary for what `emlc run` prints.
"""
