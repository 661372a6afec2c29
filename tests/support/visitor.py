"""A browser without the browser: it signs in, reads pages and sends their forms, over plain HTTP."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

from tests.support.service import ok, unique


@dataclass
class SeenForm:
    action: str
    values: dict = field(default_factory=dict)  # what a browser would send, untouched
    boxes: dict = field(default_factory=dict)  # what each checkbox sends when it is ticked
    errors: dict = field(default_factory=dict)  # by the field that they stand beside


class Seen(HTMLParser):
    """A page's text, links and forms."""

    def __init__(self, response):
        super().__init__()
        self.status, self.url, self.html = response.status_code, response.url, response.text
        self.forms, self.links, self._texts = {}, {}, []
        self._form = self._field = self._link = None
        self._in_error = False
        self.feed(response.text)
        self.text = " ".join(" ".join(self._texts).split())

    def __contains__(self, text):
        return text in self.text

    def __repr__(self):
        return f"{self.status} {self.text}"

    @property
    def steps(self):
        return dict(re.findall(r'<li><a href="#(\w+)">[^<]*</a> <span[^>]*>([^<]*)', self.html))

    def handle_starttag(self, tag, pairs):
        attributes = dict(pairs)
        self._in_error = attributes.get("class") == "error"
        if tag == "a":
            self._link = attributes["href"]
        elif tag == "form":
            self._form, self._field = SeenForm(attributes["action"]), None
            if attributes.get("method") == "post":
                self.forms[self._form.action.partition("?")[0].rpartition("/")[2]] = self._form
        elif tag in ("input", "select"):
            name, kind = attributes["name"], attributes.get("type")
            self._field = None if kind == "hidden" else name
            if kind == "checkbox":
                self._form.boxes[name] = attributes["value"]
            if kind != "file" and (kind != "checkbox" or "checked" in attributes):
                self._form.values[name] = attributes.get("value", "")
        elif tag == "option" and "selected" in attributes:
            self._form.values[self._field] = attributes["value"]

    def handle_endtag(self, tag):
        self._in_error, self._link = False, None

    def handle_data(self, text):
        self._texts.append(text)
        if self._link:
            self.links[text] = self._link
        if self._in_error:
            self._form.errors[self._field] = text


def new_key(service, role, schemes=None, **grant):
    """Its name and its secret."""
    name = unique(role)
    made = service.api.put(f"/v1/keys/{name}", json={"role": role, "schemes": schemes} | grant)
    return name, ok(made)["secret"]


class Visitor:
    def __init__(self, service, role=None, schemes=None, **grant):
        self.http = service.client(None)
        if role:
            self.key, self.secret = new_key(service, role, schemes, **grant)
            self.post(self.open("/sign-in").forms["sign-in"], key=self.secret)

    def open(self, path, **query):
        return Seen(self.http.get(path, params=query or None, follow_redirects=True))

    def click(self, page, text):
        return self.open(page.links[text].partition("#")[0])

    def post(self, form, file=None, headers=None, **typed):
        """`True` ticks a box. The reply is not followed."""
        ticked = {name: form.boxes[name] for name, value in typed.items() if value is True}
        files = None if file is None else {"file": ("payroll.csv", file.encode())}
        data = form.values | typed | ticked
        return self.http.post(form.action, data=data, files=files, headers=headers)

    def send(self, page, verb, **typed):
        reply = self.post(page.forms[verb], **typed)
        return self.open(reply.headers["location"]) if reply.is_redirect else Seen(reply)


def page_of(book, below=""):
    return f"{book.path.removeprefix('/v1')}/{below}".rstrip("/")
