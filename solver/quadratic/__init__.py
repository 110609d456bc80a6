"""Convex quadratic objectives: QPs by an interior point method, and MIQPs by outer approximation.

Start at `solve_quadratic.py`. It hands only linear problems back to the general solve.
"""
