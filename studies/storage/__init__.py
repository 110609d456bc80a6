"""A study's results folder: the checkpoint that lets it resume, its runs as bytes, and the keys that identify them.

Start at `checkpoint.py`.
"""
