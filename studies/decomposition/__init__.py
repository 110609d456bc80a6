"""Works on built problems: cuts one into the windows of a rolling horizon, or stacks those of several scenarios.

Start at `windows.py` or at `extensive_form.py`.
"""
