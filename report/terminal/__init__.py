"""What the commands print, laid out with rich. Users' text is never read as markup.

Start at `summary.py`.
"""
