"""Assembly: turns variables and equations into blocks of columns and rows, and caches them between a study's runs.

Start at `statements.py`.
"""
