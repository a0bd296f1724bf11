"""Runs in time: each replica makes its trajectories one after another, and counts them by time."""
