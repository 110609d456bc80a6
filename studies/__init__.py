"""Studies: many solves of one model, declared in it.

Start at `study.py`. `kinds/` says what to solve, `executors/` where, and `storage/` keeps the runs.
"""
