"""Sparse matrices: arrays of linear expressions, the matrix while it grows, and the finished problem.

Start at `problem.py`.
"""
