"""One kind of stage a file: its settings, its state and its kernel."""
