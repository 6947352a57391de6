"""Growing DAGs: adding shorter paths to them, so that agents can reach the true equilibrium."""
