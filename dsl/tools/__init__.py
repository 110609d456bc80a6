"""What tools for writing need of the front end: the formatter, and the analysis of text that may be unfinished.

Start at `formatter.py` or `analysis.py`.
"""
