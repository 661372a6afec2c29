"""Which arithmetic made a link's figures.

Declared history is verified with the arithmetic that made it. So a change that could move any
booked figure raises `RULES_VERSION`, and keeps the old behaviour in a `retired_rules.py` beside the
new.

1. Release 0.1.
2. The ledger mends the past by replaying it. An adjustment is a late payroll line. A death that is
   reported late takes back every payment since, and refunds contributions on later pay.
"""

RULES_VERSION = 2
