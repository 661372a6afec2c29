"""Which addresses a webhook may be sent to. Nothing here touches the network."""

from collections.abc import Collection

import httpx

from meitheal.errors import Invalid

_DEFAULT_PORTS = {"http": 80, "https": 443}


class HostNotAllowed(Invalid):
    """The URL's host is not in `MEITHEAL_WEBHOOK_HOSTS`."""

    code = "webhook_host_not_allowed"


def read_url(text: str) -> httpx.URL:
    """By the library that sends, so that the host which is checked is the host which is called."""
    try:
        url = httpx.URL(text)
        has_host = url.host and url.raw_host  # each raises on some names that cannot be encoded
        is_whole = url.scheme in _DEFAULT_PORTS and has_host and not any(map(str.isspace, text))
    except (httpx.InvalidURL, ValueError):
        is_whole = False
    if not is_whole or not (url.port is None or 0 < url.port < 2**16):
        raise Invalid("Give a whole URL, such as https://example.org/hooks.", field="url")
    if url.userinfo:
        raise Invalid(
            "Leave the user name and password out of the URL. The signature proves who is sending.",
            field="url",
        )
    return url


def host_and_port(url: httpx.URL) -> str:
    host = url.raw_host.decode().lower()
    return f"{f'[{host}]' if ':' in host else host}:{url.port or _DEFAULT_PORTS[url.scheme]}"


def require_allowed(url: httpx.URL, hosts: Collection[str]) -> None:
    address = host_and_port(url)
    if address not in hosts and address.rpartition(":")[0] not in hosts:
        raise HostNotAllowed(
            f"{address} is not in MEITHEAL_WEBHOOK_HOSTS. Ask whoever runs the service to add it, "
            "for the API and for every worker.",
            field="url",
        )
