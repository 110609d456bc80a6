"""The intermediate representation (IR): the typed program, which is all that later stages see of a model.

Start at `program.py`, then `nodes.py`.
"""
