"""A rule as Boolean algebra: it is recorded, and its record is turned into machine code."""
