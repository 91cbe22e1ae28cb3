"""Serves the page, its WebSocket and at last the report, on loopback. The run never waits for a slow tab."""

import contextlib
import hmac
import json
import logging
import re
import secrets
import socket
import threading
import time
from queue import SimpleQueue
from typing import Any

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection, serve

from cliquegossip.basics.errors import InputError
from cliquegossip.experiments.stored.folder import strict

# The library sends a page within `close_timeout` or not at all, and a page is some megabytes.
_LIMITS: dict[str, Any] = {"max_size": 2**16, "close_timeout": 120, "compression": None}
_HEADERS = {"Content-Type": "text/html; charset=utf-8", "Cache-Control": "no-store", "Referrer-Policy": "no-referrer"}
_POLICY = "default-src 'unsafe-inline'; img-src data: blob:; connect-src 'self'; frame-ancestors 'none'"
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")  # on any port, since one may be forwarded
_RELOAD = 4.0  # seconds that a page may be away and still count as open
_LAST_WORDS = 2.0  # seconds for them to reach the tabs


class Tab:
    """One open page: what it has chosen to see, and what it has yet to be sent."""

    def __init__(self, connection: ServerConnection) -> None:
        self.connection = connection
        self.chosen = 0  # a place among the drawn nodes
        self.shows: dict[str, str] = {}  # the attribute for "colour" and for "label", once the person has picked one
        self.course_due = 0.0
        self._unsent: dict[str, Any] = {}
        self._is_sending = False
        self._lock = threading.Lock()

    def post(self, news: dict[str, Any]) -> None:
        """Later news replaces earlier news of the same name, so a slow tab misses frames and nothing piles up."""
        with self._lock:
            self._unsent |= news

    def send(self) -> None:
        with self._lock:
            news = self._unsent
            self._unsent = {}
            self._is_sending = bool(news)
        if news:
            self.connection.send(json.dumps(strict(news)))
            self._is_sending = False

    def is_behind(self) -> bool:
        with self._lock:
            return self._is_sending or bool(self._unsent)


class Server:
    """Queues the tabs' `commands`. Only a request with its token, for a loopback name, is let in."""

    def __init__(self, port: int, page: str) -> None:
        self.pages = {"/": page}
        self.token = secrets.token_urlsafe(18)
        self.commands = SimpleQueue[tuple[Tab, dict[str, Any]]]()
        self.tabs: list[Tab] = []
        self.last_seen: float | None = None  # when a page last came or went
        quiet = logging.getLogger("cliquegossip.experiments.live")
        quiet.disabled = True
        try:
            self._server = serve(self._talk, "127.0.0.1", port, process_request=self._admit, logger=quiet, **_LIMITS)
        except OSError as error:
            raise InputError(f"--live {port}: {error.strerror}. Pass another port, or none.") from None
        self.address = f"http://127.0.0.1:{self._server.socket.getsockname()[1]}/?token={self.token}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def is_watched(self) -> bool:
        return bool(self.tabs) or (self.last_seen is not None and time.monotonic() < self.last_seen + _RELOAD)

    def _admit(self, connection: ServerConnection, request: Any) -> Any:
        hosts = request.headers.get_all("Host")
        origins = request.headers.get_all("Origin")
        path, _, token = request.path.partition("?token=")
        is_known = hmac.compare_digest(token.encode(errors="replace"), self.token.encode())
        is_own = len(hosts) == 1 and _LOOPBACK.fullmatch(hosts[0]) and set(origins) <= {f"http://{hosts[0]}"}
        if not (is_known and is_own):
            return connection.respond(403, "Use the address that the run has printed.\n")
        if request.headers.get_all("Upgrade"):
            return None
        if path not in self.pages:
            return connection.respond(404, "There is no such page. The report comes when the run has ended.\n")
        if self.last_seen is not None:  # it may be a reload, which is given its time from now
            self.last_seen = time.monotonic()
        response = connection.respond(200, self.pages[path])
        del response.headers["Content-Type"]
        response.headers.update(_HEADERS)
        response.headers["Content-Security-Policy"] = _POLICY
        return response

    def _talk(self, connection: ServerConnection) -> None:
        tab = Tab(connection)
        self.last_seen = time.monotonic()
        self.tabs.append(tab)
        try:
            with contextlib.suppress(ConnectionClosed):
                while True:
                    self._hear(tab)
                    tab.send()
        finally:
            self.last_seen = time.monotonic()
            self.tabs.remove(tab)

    def _hear(self, tab: Tab) -> None:
        with contextlib.suppress(TimeoutError, ValueError, RecursionError):
            command = json.loads(tab.connection.recv(0.02))
            if isinstance(command, dict):
                self.commands.put((tab, command))

    def close(self) -> None:
        deadline = time.monotonic() + _LAST_WORDS
        while any(tab.is_behind() for tab in self.tabs) and time.monotonic() < deadline:
            time.sleep(0.02)
        self._server.shutdown()
        for tab in list(self.tabs):
            with contextlib.suppress(OSError):
                tab.connection.socket.shutdown(socket.SHUT_RDWR)
