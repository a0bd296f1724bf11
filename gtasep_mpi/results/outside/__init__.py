"""Tables of values with errors that were made elsewhere, as results that the fits can take."""
