"""Exact linear forms of curves and logic.

Start at `lower.py`.
"""
