"""Instances from users' files: TNTP, CSV and GraphML."""

from network.readers.reading import read_instance
from network.readers.text import read_text

__all__ = ["read_instance", "read_text"]
