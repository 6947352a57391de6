"""Tables: from rows to columns, and from columns to a DataFrame or a CSV file."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pandas import DataFrame

Columns = Mapping[str, Sequence[Any] | np.ndarray[Any, Any]]


def as_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Return rows as columns. A cell that a row lacks, as that of a failed run may, is None."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def as_frame(columns: Columns) -> "DataFrame":
    """Return the columns as a DataFrame. pandas is imported only now, as that takes long."""
    import pandas as pd

    return pd.DataFrame(_as_lists(columns))


def as_csv(columns: Columns) -> bytes:
    """Return the columns as the bytes of a CSV file. Numbers are not rounded.

    The encoding is UTF-8 with a byte-order mark, without which Excel shows wrong letters.
    """
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*_as_lists(columns).values(), strict=True))
    return text.getvalue().encode("utf-8-sig", errors="backslashreplace")


def _as_lists(columns: Columns) -> dict[str, list[Any]]:
    return {k: v.tolist() if isinstance(v, np.ndarray) else list(v) for k, v in columns.items()}


def _cell(value: object) -> object:
    """Return a value as it is written to a CSV file. NaN becomes an empty cell."""
    if isinstance(value, int | float) or value is None:
        return "" if isinstance(value, float) and math.isnan(value) else value
    # An apostrophe keeps a spreadsheet from running the text as a formula.
    text = str(value)
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text
