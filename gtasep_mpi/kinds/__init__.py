"""The kinds of run, each in a folder of its own. `model/kind.py` names them and their parts."""
