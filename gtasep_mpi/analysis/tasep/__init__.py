"""What chains of several lengths say of the infinite one, for the paper's model.

Start reading with `sweep_analysis.py`.
"""
