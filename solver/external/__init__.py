"""Other solvers than HiGHS: running one on an exported file, and reading the solution files that they write."""
