"""Axes and labels for all figures."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from network.base.errors import InputError
from wardrop.results.text import printable


def given_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """Return the user's axes, or new ones on a figure of this size if there are none."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.figure(figsize=size, layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not a {type(ax).__name__}.")
    return ax


def for_a_file(size: tuple[float, float]) -> Axes:
    """Return axes on a figure that pyplot does not know, so that no window system is touched."""
    return Figure(figsize=size, layout="constrained").add_subplot()


def literal(name: object, most: int = 60) -> str:
    """Return a name from the user as a label of at most `most` characters.

    Matplotlib would read "$" as mathematics, and leave a label with a leading "_" out of a legend.
    """
    text = printable(str(name)).replace("->", "→")
    text = text if len(text) <= most else f"{text[: most - 1]}…"
    return " " * text.startswith("_") + text.replace("$", r"\$")
