"""The live lab: the replay's page on a running simulation, with controls."""
