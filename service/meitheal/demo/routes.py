from typing import Annotated

from meitheal.books.refusals import BookExists
from meitheal.demo import ledger
from meitheal.http.call import Call
from meitheal.http.routing import Routes, name_in_path
from meitheal.schemes.schemas.terms import Scheme

routes = Routes("/v1", "Members")

SchemeName = Annotated[str, name_in_path("example-ledger")]


@routes.put("/example-ledgers/{scheme}", "admin", BookExists, creates=True)
def create_example_ledger(call: Call, scheme: SchemeName) -> Scheme:
    """Create a scheme with five invented members and six declared months, to try these routes on.

    A real one is created like any other scheme, with `"member_records": "ledger"`.
    """
    return call.write(ledger.create_example, scheme)
