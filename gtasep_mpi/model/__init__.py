"""What is simulated. Read `rules.py`, then `parameters.py` and `observables.py`.

The last two hold the built-in tables. `catalogue.py` joins them with the user's for one sweep, and
that is what other layers read. `bonds.py` and `rates.py` are for chains whose bonds differ.
"""
