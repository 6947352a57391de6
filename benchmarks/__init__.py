"""Speed and memory, as ratios that are measured side by side."""

import os

os.environ.setdefault("WARDROP_COMPILE", "always")  # Else small cases would be timed uncompiled.
