"""Journals, the result file, and reading either. The only copy of anything is never changed in place."""

# Covers the result file, the journal folder and the records in both.
FORMAT_VERSION = 1
