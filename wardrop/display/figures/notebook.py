"""A result as it shows itself in a notebook."""

import base64
import html
import io

from matplotlib.figure import Figure

from wardrop.display.figures.links import network
from wardrop.display.figures.progress import convergence
from wardrop.display.replay.page import replay
from wardrop.results.outcome import Outcome
from wardrop.results.summary import summarise

# Each output is saved in the notebook, so its replay is kept smaller than one in a file.
_ROOM = 1_000_000
_MOST_LINKS = 10_000


def notebook_view(result: Outcome) -> str:
    """Return HTML with the summary, the replay, and a picture for viewers that run no scripts."""
    parts = [f"<pre>{html.escape(summarise(result))}</pre>"]
    if len(result.flow) <= _MOST_LINKS:
        parts += [
            '<iframe title="Wardrop replay" sandbox="allow-scripts" '
            'style="width: 100%; height: 740px; border: 0" '
            f'srcdoc="{html.escape(replay([result], room=_ROOM))}"></iframe>',
            f"<details><summary>As a still picture</summary>{_picture(result)}</details>",
        ]
    else:
        parts += [_picture(result), "<p>For a replay of so large a network, use report(file).</p>"]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _picture(result: Outcome) -> str:
    figure, png = Figure(figsize=(10, 4), layout="constrained"), io.BytesIO()
    network(result, figure.add_subplot(1, 2, 1))
    convergence(result, figure.add_subplot(1, 2, 2))
    figure.savefig(png, format="png", dpi=100)
    return (
        '<img alt="The last flow on the network, and the gap by round" style="max-width: 100%" '
        f'src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
    )
