"""Results as HTML: a page that needs nothing else, and what a notebook shows.

Start at `document.py`, which puts the sections in order. All markup is made by `markup.py`, which escapes text.
"""
