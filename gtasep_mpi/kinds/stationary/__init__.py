"""Stationary runs: each replica warms up, and then averages over time."""
