"""The parts that only the method `auto` uses."""

NEGLIGIBLE_PF = 1e-13  # beta 7.3, beyond which inverse distribution functions lose their digits
