"""A search for good solutions of a hard MILP, beside branch and bound. It starts in `beside.py`."""
