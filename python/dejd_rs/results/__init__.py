"""`Fit` and `Pool`: records whose methods hand them to the functions below."""
