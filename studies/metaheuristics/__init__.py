"""What the metaheuristic studies (genetic, evolution, expansion) share: budgets, encodings and dominance.

Start at `search.py`.
"""
