"""Results as HTML: a page that needs nothing else, and what a notebook shows."""
