"""Updating Pf by evidence: its samplers, what a surrogate learns of it, and what is reported."""
