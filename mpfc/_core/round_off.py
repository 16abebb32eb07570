"""The round-off of a filter, which decides when single precision will do."""

# These bound a filter's round-off in each precision, relative to the size of its input.
SINGLE = 2.0**-22
DOUBLE = 2.0**-51

# A step's first filter may spend this share of the tolerance on round-off. Later ones add far less.
ROUND_OFF_SHARE = 1.0 / 16
