"""A rule as Boolean algebra: it is recorded, turned into a program, and interpreted."""
