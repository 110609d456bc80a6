"""Why a model has no optimum: an IIS (a smallest set of requirements that conflict), a feasibility relaxation (the
smallest change that ends the conflict), or an unbounded ray.

Start at `diagnosis.py`.
"""
