"""Which of the client's methods call which route, found by calling them."""

import inspect
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import get_args
from urllib.parse import unquote

import httpx

from meitheal.client import Client
from meitheal.client.connection import Connection


class _Caught(Exception):
    pass


def call(name, arguments, answer):
    """The method's result, if `answer` gives the reply to each request."""
    with Client("http://service.invalid", "key", transport=httpx.MockTransport(answer)) as client:
        result = getattr(client, name)(**arguments)
        return list(result) if isinstance(result, Iterator) else result


def request_of(name, arguments):
    sent = []

    def catch(request):
        sent.append(request)
        raise _Caught

    with suppress(_Caught):
        call(name, arguments, catch)
    return sent[0]


@dataclass
class Method:
    name: str

    def __post_init__(self):
        self.parameters = dict(inspect.signature(getattr(Client, self.name)).parameters)
        del self.parameters["self"]
        self.placeholders = {
            name: f"<{name}>"
            for name, each in self.parameters.items()
            if each.default is each.empty and each.kind is not each.VAR_KEYWORD
        }
        self.request = request_of(self.name, self.placeholders)

    def names_in(self, verb, path):
        """The method's name for each parameter in this route's path, or None if it calls another."""
        pattern = re.sub(r"\{(\w+)\}", r"<(?P<\1>\\w+)>", path)
        found = re.fullmatch(pattern, unquote(self.request.url.path))
        return found.groupdict() if found and self.request.method == verb.upper() else None

    @property
    def upload(self):
        """The name of the parameter that takes a file, or rows."""
        takes = (
            name for name, each in self.parameters.items() if bytes in get_args(each.annotation)
        )
        return next(takes, None)


def methods():
    """All but those that take any path."""
    return [
        Method(name) for name in dir(Client) if name[0] != "_" and not hasattr(Connection, name)
    ]
