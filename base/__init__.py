"""What every stage uses, and no part of the language: diagnostics, limits, tolerances, timings, atomic writes.

Start at `diagnostics.py`.
"""
