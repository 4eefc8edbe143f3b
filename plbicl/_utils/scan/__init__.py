"""What the values of a function show about it, over a whole interval and on every scale."""
