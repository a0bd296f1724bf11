"""The master equation of any model, from its jumps alone."""
