"""External solvers: runs one on an exported file, or reads the solution file that one wrote elsewhere.

Each solver has a module with a `SOLVER` and a reader of its files. Its answer is mapped back to the problem's columns
and rows, verified, and post-processed like one of HiGHS. Start at `run.py`, or at `solution_file.py`.
"""
