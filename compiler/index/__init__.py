"""Index structures: labels as integer codes, sets as relations, and the hash join that finds tuples in them.

Start at `relation.py`, then `keys.py` and `frame.py`.
"""
