"""Writing the replay: one HTML file that holds its own styles, scripts and data."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

from network.base.errors import InputError
from wardrop.display.replay.content import as_text, content
from wardrop.display.replay.curves import policy_label
from wardrop.display.replay.layout import Layout
from wardrop.results.outcome import Outcome
from wardrop.store.outputs import require_replaceable
from wardrop.store.writing import replacing

# They are joined into one script, so each can use what those before it define.
_SCRIPTS = (
    *("basics", "data", "map", "labels", "camera", "network", "phases", "agent"),
    *("columns", "lanes", "timeline", "curves", "player", "keys", "replay"),
)


def page(data: str = "null", *, style: str = "", script: str = "", controls: str = "") -> str:
    """Return the HTML of a page that shows `data`.

    A page without data, such as the lab's, waits for its `script` to call `replay.show`. Only such
    a page may connect to its server. `style`, `script` and `controls` are inserted as they are, so
    they must never contain a user's text.
    """
    scripts = [_source(f"{name}.js") for name in _SCRIPTS]
    return Template(_source("page.html")).substitute(
        connect="'self'" if data == "null" else "'none'",
        style=_source("page.css") + style,
        controls=controls,
        data=data,
        script="\n".join([*scripts, f"{{\n{script}\n}}"]),
    )


def replay(
    results: Sequence[Outcome], labels: Sequence[str] | None = None, room: int | None = None
) -> str:
    """Return the HTML of a replay. Several results must be of one instance, and share the page."""
    labels = [policy_label(result) for result in results] if labels is None else labels
    if not results or len(labels) != len(results):
        raise InputError("A replay needs at least one result, and one label for each.")
    if len({(r.instance.network.link_names, len(r.instance)) for r in results}) > 1:
        raise InputError("The results in one replay must be of the same instance.")
    return page(as_text(content(results, labels, Layout.of(results[0].instance), room=room)))


def write_report(
    results: Sequence[Outcome], path: Path, labels: Sequence[str] | None = None
) -> Path:
    """Write the replay of these results to a file, and return its path."""
    require_replaceable(path, "replay")
    text = replay(results, labels)
    with replacing(path) as file:
        file.write(text.encode())
    return path


def _source(name: str) -> str:
    return (files("wardrop.display.replay") / "web" / name).read_text(encoding="utf-8")
