"""Finite-size scaling of any observable, under any rule. Nothing here knows the paper's model."""
