"""The path for a MILP with a few design choices and a long horizon of operation, such as a site over a year.

It branches on the design integers alone, over interior-point relaxations, and repairs the hourly integers afterwards.
What gap is then left goes to HiGHS and the LNS. Start at `design_branching.py`; `horizon.py` says when it applies.
"""
