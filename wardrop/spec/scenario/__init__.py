"""A scenario describes a whole experiment as plain data, and is stored as TOML."""

from wardrop.spec.scenario.experiment import Scenario

__all__ = ["Scenario"]
