"""Growing DAGs: adding shorter paths to them, so that agents can reach the true equilibrium."""

from typing import Literal

PathChoice = Literal["fixed", "grow"]
"""Whether an agent keeps to the DAG that it has in the paper's model, or may use every path."""
