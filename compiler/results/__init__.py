"""Results by name: turns a solution into values with labels, the data of charts, and the listing of `explain`.

Start at `values.py`.
"""
