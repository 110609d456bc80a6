"""Binds data to a checked model and builds its sparse problem."""
