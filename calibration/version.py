"""The package version, kept in the lowest layer so that every layer can stamp its output with it."""

__version__ = "0.1.0"
