"""Data binding: gives sets, parameters and curves their values, from tables and formulas, and checks assertions.

Start at `binder.py`.
"""
