"""The one fit engine: data, priors, windows and errors. It knows nothing of the model."""
