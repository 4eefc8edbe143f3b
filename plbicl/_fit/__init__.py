"""One fit: the model's specification, the search's options, `solve`, and the record."""
