"""The layer around every solver that keeps badly sized numbers from it, and checks what it claims.

Start at `conditioned_solve.py`. `scaling.py` changes the units, `large_bounds.py` and `big_m.py` take away the numbers
that stand for "no limit", and `confirm.py` gets a second opinion on `infeasible`.
"""
