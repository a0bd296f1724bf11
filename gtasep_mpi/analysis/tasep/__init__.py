"""What chains of several lengths say of the infinite one. Start with `sweep_analysis.py`."""
