"""`emlc peek`: works out what a table file holds, and writes the EML lines that load it.

Where a model would be refused as ambiguous, it picks the likelier option and says so in a comment.
Start at `survey.py`.
"""
