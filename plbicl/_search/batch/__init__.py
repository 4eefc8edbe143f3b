"""The search in batches, for the models that the compiled sweep does not cover.

It finds the exact gain of every single move with array operations, and makes many moves at once.
"""
