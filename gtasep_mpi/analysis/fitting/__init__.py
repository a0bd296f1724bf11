"""The numerical methods of the fits, with their data, priors, windows and errors.

There are two methods. `engine.py` is least squares with priors. `linear.py` and `sampling.py`
integrate over the posterior, for forms where the curvature at the best fit would mislead.
"""
