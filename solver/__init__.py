"""Solving: from a sparse problem to a rechecked solution, or to the reason why there is none.

Start at `outcome.py`, then `solve.py`.
"""
