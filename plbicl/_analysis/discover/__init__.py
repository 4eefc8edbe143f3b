"""`discover`: choose the model and the number of groups, and then fit."""
