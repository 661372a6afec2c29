"""Which arithmetic made a link's figures, and all that earlier versions did differently.

Declared history is verified with the arithmetic that made it. So a change that could move any
booked figure raises `RULES_VERSION`, and keeps the old behaviour here, under the version's number.
"""

RULES_VERSION = 1
