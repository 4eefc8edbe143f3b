"""Intervals for block means that stay valid although the data chose the clusters."""
