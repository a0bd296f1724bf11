"""Finite-size scaling of any observable, under any rule.

Only `tasep_class.py` uses a form of the paper's model, and only when the user asks for it.
"""
