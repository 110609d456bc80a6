"""Exact linear forms of curves and logic."""
