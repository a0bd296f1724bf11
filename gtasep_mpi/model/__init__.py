"""What is simulated. Read `rules.py`, then `parameters.py` and `observables.py`.

The last two hold the tables that every other layer reads. `bonds.py` and `rates.py` are for
chains whose bonds differ.
"""
