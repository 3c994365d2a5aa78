"""The version, apart from the front door, so that any part may read it."""

__version__ = "0.1.0"
