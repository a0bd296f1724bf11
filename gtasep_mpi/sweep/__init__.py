"""Turning a sweep into work, and getting the work done."""
