"""What is simulated. Read `plain_step.py`, then `parameters.py` and `observables.py`.

The last two hold the built-in tables. `models.py` lets a user's rule take the paper's place, and
`catalogue.py` joins a model with the observables of one sweep, which is what other layers read.
`bonds.py` and `rates.py` are for chains whose bonds differ.
"""
