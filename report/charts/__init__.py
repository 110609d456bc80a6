"""Charts. `declared`, `chosen` and `studies` say what a picture shows, and `figure` draws it with matplotlib.

Start at `figure.py`.
"""
