"""The language: grammar, syntax tree, and the checks that need no data."""
