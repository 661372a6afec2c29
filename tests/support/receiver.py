"""A webhook's receiver on 127.0.0.1, which keeps what it is sent and answers as a test tells it."""

import threading
from collections import defaultdict
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.service import unique, wait_until


class Inbox:
    """One path. `answer` is a status, or a function that writes the reply itself."""

    def __init__(self):
        self.url, self.answer, self.requests = None, 204, []

    def wait_for(self, count):
        wait_until(lambda: len(self.requests) >= count)
        return self.requests


class Receiver(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"127.0.0.1:{self.server_port}"
        self.inboxes, self.connections = defaultdict(Inbox), 0
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def inbox(self, answer=204):
        path = f"/{unique('inbox')}"
        inbox = self.inboxes[path]
        inbox.url, inbox.answer = f"http://{self.address}{path}", answer
        return inbox

    def verify_request(self, *_):
        self.connections += 1
        return True

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        inbox = self.server.inboxes[self.path]
        answer, body = inbox.answer, self.rfile.read(int(self.headers["Content-Length"]))
        inbox.requests.append((body, dict(self.headers)))
        with suppress(ConnectionError):
            if callable(answer):
                answer(self.wfile)
            else:
                self.wfile.write(b"HTTP/1.1 %d Said\r\nContent-Length: 0\r\n\r\n" % answer)

    def log_message(self, *_):
        pass
