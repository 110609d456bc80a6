"""Large neighbourhood search (LNS): heuristics for good solutions of a hard MILP beside branch and bound.

A thread gets a first incumbent (the best solution known) by diving or by relax-and-fix. It then improves that by
destroy and repair: it frees some integers, fixes the rest, and solves the sub-MIP. A multi-armed bandit picks the
operators. Start at `run_lns` in `worker.py`.
"""
