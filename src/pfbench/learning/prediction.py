"""The place of `WeightedSample` in earlier releases."""

from pfbench.estimators.weighted import WeightedSample

__all__ = ["WeightedSample"]
