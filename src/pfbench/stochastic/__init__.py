"""Stochastic simulators, whose response scatters with a seed or a record."""
