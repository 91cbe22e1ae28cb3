"""Serves the page and its WebSocket on loopback. The run never waits for it."""

import contextlib
import hmac
import json
import logging
import secrets
import threading
from queue import SimpleQueue
from typing import Any

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import ServerConnection, serve

from cliquegossip.basics.errors import InputError

_LIMITS: dict[str, Any] = {"max_size": 2**16, "close_timeout": 0.2, "compression": None}
_HEADERS = {"Content-Type": "text/html; charset=utf-8", "Cache-Control": "no-store", "Referrer-Policy": "no-referrer"}
_POLICY = "default-src 'unsafe-inline'; img-src data: blob:; frame-ancestors 'none'"


class Server:
    """Sends each open tab the latest `frame`, and queues its `commands`. Only its own address is let in."""

    def __init__(self, port: int, page: str) -> None:
        self.page = page
        self.token = secrets.token_urlsafe(18)
        self.frame = ""
        self.commands = SimpleQueue[dict[str, Any]]()
        self.tabs: set[ServerConnection] = set()
        (quiet := logging.getLogger("cliquegossip.experiments.live")).disabled = True
        try:
            self._server = serve(self._talk, "127.0.0.1", port, process_request=self._admit, logger=quiet, **_LIMITS)
        except OSError as error:
            raise InputError(f"--live {port}: {error.strerror}. Pass another port, or none.") from None
        self.port = self._server.socket.getsockname()[1]
        self.address = f"http://127.0.0.1:{self.port}/?token={self.token}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def _admit(self, connection: ServerConnection, request: Any) -> Any:
        own = [f"{host}:{self.port}" for host in ("127.0.0.1", "localhost")]
        hosts = request.headers.get_all("Host")
        origins = request.headers.get_all("Origin")
        known = hmac.compare_digest(request.path.partition("?token=")[2].encode(errors="replace"), self.token.encode())
        if not (known and len(hosts) == 1 and hosts[0] in own and set(origins) <= {f"http://{host}" for host in own}):
            return connection.respond(403, "Use the address that the run has printed.\n")
        if request.headers.get_all("Upgrade"):
            return None
        response = connection.respond(200, self.page)
        del response.headers["Content-Type"]
        response.headers.update(_HEADERS)
        response.headers["Content-Security-Policy"] = f"{_POLICY}; connect-src ws://{hosts[0]}"
        return response

    def _talk(self, tab: ServerConnection) -> None:
        """A slow tab misses frames."""
        sent = ""
        self.tabs.add(tab)
        with contextlib.suppress(ConnectionClosed):
            while True:
                with contextlib.suppress(TimeoutError, ValueError, RecursionError):
                    command = json.loads(tab.recv(0.03))
                    if isinstance(command, dict):
                        self.commands.put(command)
                if sent is not self.frame:
                    tab.send(sent := self.frame)
        self.tabs.discard(tab)

    def close(self) -> None:
        threading.Event().wait(0.2 * bool(self.tabs))  # for the last frame
        self._server.shutdown()
        for tab in list(self.tabs):
            with contextlib.suppress(OSError):
                tab.socket.shutdown(2)
