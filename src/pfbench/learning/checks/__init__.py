"""Checks of a surrogate. Each proposes points, and reads their responses from the observations."""
