"""Results as workbooks, and as folders of tables or images.

Start at `sheets.py`, which turns a result into the tidy tables that all the writers share.
"""
