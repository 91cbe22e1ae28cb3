"""Where the broker is, and the credentials for it."""

import os
import ssl
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

from cliquegossip.inputs.errors import InputError
from cliquegossip.inputs.text import Reading, read_text

PASSWORD_VARIABLE = "CLIQUEGOSSIP_PASSWORD"


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password_file: str | None = None
    ca_file: str | None = None

    @classmethod
    def parse(cls, url: str, username: str | None, password_file: str | None, ca_file: str | None) -> "Address":
        # The URL is never repeated in a message, in case it holds a password.
        if ":" in url.rpartition("@")[0].partition("://")[2] or ("@" in url and "://" not in url):
            raise InputError(
                f"--broker: a password in the URL would show in process lists. Set {PASSWORD_VARIABLE} "
                "or pass --password-file."
            )
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or parts.path.strip("/") or parts.query:
                raise ValueError
            tls = parts.scheme == "mqtts"
            port = parts.port or (8883 if tls else 1883)
        except ValueError:
            raise InputError("--broker: write it as mqtt://host:port or mqtts://host:port.") from None
        if ca_file and not tls:
            raise InputError("--ca-file needs a broker that speaks TLS: mqtts://host:port.")
        username = username or unquote(parts.username or "") or None
        if password_file and not username:
            raise InputError("--password-file needs --username.")
        return cls(parts.hostname, port, tls, username, password_file, ca_file)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def flags(self) -> list[str]:
        options = {"username": self.username, "password-file": self.password_file, "ca-file": self.ca_file}
        return [f"--broker={self}", *(f"--{name}={value}" for name, value in options.items() if value)]

    def password(self) -> str | None:
        if self.password_file:
            return read_text(Path(self.password_file), Reading()).rstrip("\n")
        return os.environ.get(PASSWORD_VARIABLE) if self.username else None

    def tls_context(self) -> ssl.SSLContext | None:
        try:
            return ssl.create_default_context(cafile=self.ca_file) if self.tls else None
        except OSError:
            raise InputError(f"--ca-file: {self.ca_file} is missing, or holds no PEM certificate.") from None
