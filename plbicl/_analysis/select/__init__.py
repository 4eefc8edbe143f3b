"""The choice of K and L: a grid of fits, and the rules that pick one of them."""
