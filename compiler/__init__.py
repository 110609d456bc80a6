"""The compiler: from a typed program and its data to a sparse problem, and from a solution back to named values.

Start at `build.py`, the pipeline.
"""
