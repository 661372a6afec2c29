"""The web application: every feature's routes on one database."""

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from meitheal import __version__
from meitheal.access.limits import RateLimit
from meitheal.administration import routes as administration
from meitheal.calculators import routes as calculators
from meitheal.cdc import routes as cdc
from meitheal.datasets import routes as datasets
from meitheal.db.engine import Database
from meitheal.demo import routes as demo
from meitheal.http import health
from meitheal.http.contract import DOCS_CONTRACT, complete_contract
from meitheal.http.manners import AnswerHead, HearOut
from meitheal.http.observe import Observe
from meitheal.http.problems import handle_errors
from meitheal.http.turns import Turns
from meitheal.journal import routes as journal
from meitheal.members import routes as members
from meitheal.months import routes as months
from meitheal.pages import routes as pages
from meitheal.pools import routes as pools
from meitheal.schemes import routes as schemes
from meitheal.settings import Settings
from meitheal.statements import routes as statements
from meitheal.studies import routes as studies
from meitheal.verification import routes as verification
from meitheal.webhooks import routes as webhooks

_DESCRIPTION = """
Meitheal runs collective pension schemes.

**To try it**, press *Authorize* and paste a key: the first start printed an admin key. Then run
the examples from top to bottom.

- Booked money and rates are decimal strings. JSON numbers are accepted too, and read exactly.
- Rates are fractions: 4% is `0.04`. Months are `YYYY-MM`. Unknown fields are refused.
- A success reply means that the write is committed. After any other outcome, send it again.
- Errors are RFC 9457 problem documents with a stable `code`.
- With `Accept: text/csv`, a list comes whole, as CSV.
"""


def create_app(database: Database | None) -> FastAPI:
    """Without a database, the application can only describe itself."""
    app: FastAPI = FastAPIOffline(
        title="Meitheal",
        version=__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={
            "url": DOCS_CONTRACT,
            "tryItOutEnabled": True,
            "defaultModelsExpandDepth": 0,
            "validatorUrl": None,
        },
    )
    app.state.database, app.state.settings = database, Settings()
    app.state.turns = database and Turns(database)
    app.state.rate_limit = RateLimit(app.state.settings.requests_per_minute)
    books = (schemes, months, demo, statements, members, journal, pools, cdc, verification)
    for feature in (*books, datasets, calculators, studies, webhooks, administration):
        app.include_router(feature.routes.router)
    app.include_router(health.router)
    app.include_router(pages.router)
    handle_errors(app)
    for middleware in (Observe, AnswerHead, HearOut):
        app.add_middleware(middleware)
    complete_contract(app)
    return app
