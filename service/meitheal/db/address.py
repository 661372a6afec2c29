"""Reading the database URL. Every connection, the job queue's too, is made from what this gives."""

import re
from urllib.parse import unquote

import psycopg
from psycopg.conninfo import make_conninfo
from sqlalchemy import exc, make_url

from meitheal.errors import SetupError

# An outage should give a prompt 503, not a hung request. The URL may override these.
_DEFAULTS = {
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "30000",
    "application_name": "meitheal",
}
# The hosts are taken out first, because SQLAlchemy reads only one.
_PARTS = re.compile(r"([\w+]+://(?:[^:/?]*(?::[^@]*)?@)?)([^/?]*)(.*)", re.DOTALL)
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:@\[\]]*))(?::([0-9]*))?")
# With no password before the hosts, an @ in a parameter would pass for the end of one.
_UP_TO_A_PARAMETER = re.compile(
    r"[\w+]+://(?:[^:/?@]*@)?(?:[^:/?@\[]|\[[^\]]+\]|:[0-9]+(?=[,/]))*/[^?@]*\?\w+="
)
# What follows the hosts, if a bare @ in the password has made its next part look like one.
_REST_OF_A_PASSWORD = re.compile(r"[^=]*@[^/?=]*/")
# No part of the URL is ever quoted back, because any part of a mistyped one may be its password.
_ADVICE = (
    "The database URL must look like postgresql://user:password@host:5432/database, with commas "
    "between several hosts. In a password, write @ as %40."
)


def conninfo_of(url: str) -> str:
    """In libpq's own form, `keyword=value`."""
    try:
        return make_conninfo(**_parameters(url.strip()))
    except (exc.ArgumentError, ValueError):
        raise SetupError(_ADVICE) from None
    except psycopg.ProgrammingError:
        raise SetupError("The database URL has a parameter that libpq does not know.") from None


def _parameters(url: str) -> dict[str, str]:
    if start := _UP_TO_A_PARAMETER.match(url):
        url = start[0] + url[start.end() :].replace("@", "%40")
    if (parts := _PARTS.fullmatch(url)) is None or _REST_OF_A_PASSWORD.match(parts[3]):
        raise ValueError
    parsed = make_url(parts[1] + parts[3])
    if parsed.get_backend_name() not in ("postgresql", "postgres"):
        raise ValueError
    query = {name: ",".join(values) for name, values in parsed.normalized_query.items()}
    hosts = [_host(unquote(each)) for each in parts[2].split(",")]
    if "host" in query:
        hosts = [_host(each, hosts[0][1], is_bare=True) for each in query.pop("host").split(",")]
    given = {"user": parsed.username, "password": parsed.password, "dbname": parsed.database}
    given |= {"host": ",".join(host for host, _ in hosts), "port": ",".join(it for _, it in hosts)}
    found = {
        name: value for name, value in given.items() if value and value != "," * (len(hosts) - 1)
    }
    if len(hosts) > 1:
        found["target_session_attrs"] = "read-write"
    return _DEFAULTS | found | query | {"client_encoding": "utf8"}


def _host(text: str, port: str = "", is_bare: bool = False) -> tuple[str, str]:
    """In the query, a socket's directory or an IPv6 address may stand bare."""
    if found := _HOST.fullmatch(text):
        return found[1] or found[2], found[3] or port
    if is_bare or text.startswith("/"):
        return text, port
    raise ValueError
