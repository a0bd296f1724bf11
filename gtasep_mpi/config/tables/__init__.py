"""Reading a table of numbers from a text file, as people and their programs save it."""
