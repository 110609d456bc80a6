"""Results for people and for programs: terminal tables, JSON, table files, charts and the page.

Start at `save.py` for files, and `terminal/summary.py` for what a run prints.
"""
