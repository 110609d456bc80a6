"""Sets a model's formulas as LaTeX, Markdown or MathML. All three break their lines at the same places.

Start at `latex.py`. The lines are broken in `layout.py`.
"""
