"""Block models, and samples from them."""
