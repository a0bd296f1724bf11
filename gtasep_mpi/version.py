"""The version of the package. Every layer can import this, as it imports nothing."""

__version__ = "0.6.0"
