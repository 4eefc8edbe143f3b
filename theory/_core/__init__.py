"""What a guarantee is, and what the results need to know of a model, a criterion and data."""
