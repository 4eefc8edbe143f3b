"""Planning a study: sample sizes, error curves and plots."""
