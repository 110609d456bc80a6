"""One file per kind of study. Each reads its arguments and gives back what to do with a runner.

Start at `sweep.py`, the simplest.
"""
