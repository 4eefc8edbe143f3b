"""The lemmas behind the theorems: gaps, sets, separations and deviations."""
