"""Reading instances from users' files: TNTP, CSV (including GMNS) and GraphML.

Start with `reading.read_instance`. It finds the files (`folder`, `finding`), decodes them (`text`),
and passes each to the reader of its format (`tntp`, `tables`, `graphml`). Tables and graphs share
the code that matches columns (`names`) and builds links (`links`, `costs`). A reader refuses
input that has two likely meanings (`doubts`), and records what else it assumes in a note (`notes`).
"""

from network.readers.reading import read_instance
from network.readers.text import read_text

__all__ = ["read_instance", "read_text"]
