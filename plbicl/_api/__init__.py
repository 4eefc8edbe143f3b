"""The public functions that fit, and the classes of their results."""
