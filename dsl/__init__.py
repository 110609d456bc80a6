"""The front end: from a model's text to its typed program, with no data and no arrays.

Start at `loader.py`, which finds and parses files, and `check/checker.py`. Later stages import only `ir/` and `units/`.
"""
