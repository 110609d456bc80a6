"""The interior-point path for LPs: PIQP with a direct factorisation, a crossover to a vertex, and a race with simplex.

Start at `race.py`. PIQP cannot be stopped and holds Python's lock, so it runs in a process of its own (`worker.py`).
"""
