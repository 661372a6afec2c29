"""Probes for a load balancer or an orchestrator. They need no key."""

from fastapi import APIRouter
from sqlalchemy import select

from meitheal.errors import Unavailable
from meitheal.fields import Reply
from meitheal.http.call import Call
from meitheal.http.routing import describe_refusals

router = APIRouter(tags=["Health"])


class Health(Reply):
    status: str = "ok"


@router.get("/healthz", operation_id="check_health")
async def check_health() -> Health:
    """The process is alive."""
    return Health()


@router.get("/readyz", operation_id="check_readiness", responses=describe_refusals([Unavailable]))
def check_readiness(call: Call) -> Health:
    """The process is alive, and its database answers."""
    with call.database.glancing() as connection:
        connection.execute(select(1))
    return Health()
