"""Where the broker is, and the credentials for it."""

import os
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn
from urllib.parse import unquote, urlsplit

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.text import Reading, read_text

PASSWORD_VARIABLE = "CLIQUEGOSSIP_PASSWORD"
CREDENTIALS = ("username", "password_file", "ca_file", "cert_file", "key_file")


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

    @classmethod
    def parse(cls, url: str, **given: str | None) -> "Address":
        """`given` holds the CREDENTIALS."""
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
        given["username"] = given.get("username") or unquote(parts.username or "") or None
        address = cls(parts.hostname, port, tls, **given)
        if address.key_file and not address.cert_file:
            raise InputError("--key-file needs --cert-file.")
        if (address.ca_file or address.cert_file) and not tls:
            flag = "--ca-file" if address.ca_file else "--cert-file"
            raise InputError(f"{flag} needs a broker that speaks TLS: mqtts://host:port.")
        if address.password_file and not address.username:
            raise InputError("--password-file needs --username.")
        return address

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def flags(self) -> list[str]:
        options = {name.replace("_", "-"): getattr(self, name) for name in CREDENTIALS}
        return [f"--broker={self}", *(f"--{name}={value}" for name, value in options.items() if value)]

    def password(self) -> str | None:
        if self.password_file:
            return read_text(Path(self.password_file), Reading()).rstrip("\n")
        return os.environ.get(PASSWORD_VARIABLE) if self.username else None

    def tls_context(self) -> ssl.SSLContext | None:
        if not self.tls:
            return None
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError:
            raise InputError(f"--ca-file: {self.ca_file} is missing, or holds no PEM certificate.") from None
        if self.cert_file:
            _load_certificate(context, self.cert_file, self.key_file)
        return context


def _load_certificate(context: ssl.SSLContext, cert_file: str, key_file: str | None) -> None:
    key = f"--key-file: {key_file}" if key_file else f"--cert-file: {cert_file}"

    def ask_for_passphrase() -> NoReturn:  # OpenSSL would ask at a terminal, which a worker does not have
        raise InputError(
            f"{key} holds an encrypted key. Make a plain copy that only you can read, and pass it with --key-file: "
            "openssl pkey -in ENCRYPTED -out PLAIN"
        )

    try:  # OpenSSL's error would not say which of the two files is at fault
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cert_file)
    except OSError:
        raise InputError(f"--cert-file: {cert_file} is missing, or holds no PEM certificate.") from None
    try:
        context.load_cert_chain(cert_file, key_file, ask_for_passphrase)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise InputError(f"{key} holds a key that does not belong to the certificate in {cert_file}.") from None
        if error.reason and error.reason.endswith(("TOO_SMALL", "TOO_WEAK")):
            raise InputError(f"--cert-file: {cert_file} is too weak for TLS ({error.reason}).") from None
        raise InputError(f"{key} holds no PEM private key. Pass the certificate's key with --key-file.") from None
    except OSError as error:
        raise InputError(f"{key} cannot be read: {error.strerror}.") from None
