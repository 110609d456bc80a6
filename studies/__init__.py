"""Studies: many solves of one model, declared in it."""
