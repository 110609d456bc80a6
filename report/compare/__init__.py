"""Results beside each other: the runs of a study (`by_run.py`), and what differs between two results (`changes.py`).

Start at `stacking.py`, which matches entries by their labels. `terminal.py` and `tables.py` lay them out.
"""
