"""Tables, whether typed in a model, saved in a file or handed over from Python."""
