"""Journals and the result file. The only copy of anything is never changed in place."""

# Covers the result file, the journal folder and the records in both.
FORMAT_VERSION = 5
