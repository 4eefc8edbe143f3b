"""The finite-sample results, a module for each, and their one table."""
