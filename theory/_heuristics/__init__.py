"""What goes into the predicted error. Nothing here is proved, and no bound rests on it."""
