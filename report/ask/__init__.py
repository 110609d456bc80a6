"""Answers to questions about a built model: what a row or variable is, why it has its value, and what the data is.

Start at `explanation.py`, which is `emlc explain`. `point.py` puts a result back onto the model's columns and rows,
`reduced_cost.py` says why a variable is not used, and `read_back.py` gives the values of sets and parameters.
"""
