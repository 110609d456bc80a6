"""The evaluator: works out an expression for all entries of a domain at once, and plans the joins of its sums.

Start at `evaluator.py` for numbers, and `affine.py` for expressions with variables.
"""
