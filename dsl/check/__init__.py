"""The type checker: from the syntax tree to the typed program. It resolves names and checks domains and units.

Start at `checker.py`. The built-in functions are in `builtins.py`.
"""
