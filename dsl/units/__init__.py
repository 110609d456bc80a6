"""Units of measure: their algebra, and the names that a model may use.

Start at `algebra.py`.
"""
