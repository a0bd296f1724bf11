"""The readers of formats 1 and 2. What they read is fixed for good, so they name it themselves."""
