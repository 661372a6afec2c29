"""The ledger's routes. Each file adds its own to one router, in the order of these imports.

A member's reference may hold a slash, so the routes with more after it must be matched first.
"""

# isort: off
from meitheal.members.routes import enrolment, payrolls, mending, lives, payments, erasure, results
from meitheal.members.routes.paths import routes

__all__ = ["enrolment", "erasure", "lives", "mending", "payments", "payrolls", "results", "routes"]
