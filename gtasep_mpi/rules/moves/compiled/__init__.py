"""The code around a table's tries. It is the same for all tables, and is compiled once."""
