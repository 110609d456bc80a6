"""Solving with HiGHS, and the answer in the model's names and units."""
