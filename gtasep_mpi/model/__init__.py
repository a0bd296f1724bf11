"""What is simulated. Read `rules.py`, then `parameters.py` and `observables.py`.

The last two hold the tables that every other layer reads.
"""
