"""What all figures need."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from network.base.errors import InputError
from wardrop.results.text import printable


def given_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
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
    """A user's name as a label, which Matplotlib neither reads as mathematics nor hides."""
    text = printable(str(name)).replace("->", "→")
    text = text if len(text) <= most else f"{text[: most - 1]}…"
    return " " * text.startswith("_") + text.replace("$", r"\$")
