"""The search for the best labels, which works on plain arrays without row or column names."""
