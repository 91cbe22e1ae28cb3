"""Where the broker is, the credentials for it, and what to do if it turns them down."""

import os
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import unquote, urlsplit

from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.files.text import Reading, read_text

PASSWORD_VARIABLE = "CLIQUEGOSSIP_PASSWORD"
CREDENTIALS = ("username", "password_file", "ca_file", "cert_file", "key_file")
_NOT_AUTHORISED = (4, 5, 134, 135)
_BAD_IDENTIFIER = (2, 133)
_OF_STRICTNESS = ("key usage", "key identifier", "basic constraints")
# The TLS alerts with which a broker turns down a client's certificate, or its lack of one.
_ALERTS = {
    "ALERT_UNKNOWN_CA": "it does not trust the CA that signed it",
    "ALERT_CERTIFICATE_EXPIRED": "it has expired",
    "ALERT_CERTIFICATE_REVOKED": "it was revoked",
    "ALERT_UNSUPPORTED_CERTIFICATE": "it is not meant for clients",
    "ALERT_CERTIFICATE_": "it is not acceptable",
    "ALERT_BAD_CERTIFICATE": "it is damaged, or not valid yet",
    "ALERT_DECRYPT_ERROR": "its signature is not that of a CA that the broker trusts",
    "ALERT_HANDSHAKE_FAILURE": "the TLS handshake failed",
}


@dataclass(frozen=True)
class Address:
    """A broker's host and port, with the files that hold the credentials."""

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
            advice = f"Set {PASSWORD_VARIABLE} or pass --password-file."
            raise InputError(f"--broker: a password in the URL would show in process lists. {advice}")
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
            return _with_certificate(context, self.cert_file, self.key_file)
        return context


def _with_certificate(context: ssl.SSLContext, cert_file: str, key_file: str | None) -> ssl.SSLContext:
    key = f"--key-file: {key_file}" if key_file else f"--cert-file: {cert_file}"

    def ask_for_passphrase() -> NoReturn:  # OpenSSL would ask at a terminal, which a worker does not have
        advice = "Make a plain copy that only you can read, and pass it with --key-file"
        raise InputError(f"{key} holds an encrypted key. {advice}: openssl pkey -in ENCRYPTED -out PLAIN")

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
    return context


def is_denied(code: Any) -> bool:
    """Say whether a code of a SUBACK turns its topic down."""
    return bool(getattr(code, "is_failure", code == 0x80))


def _code_of(error: Exception) -> Any:
    """Return the broker's reason as a number, if the error has one."""
    code = getattr(error, "rc", None)
    return getattr(code, "value", code)


def is_refusal(error: Exception) -> bool:
    """Say whether a broker is there, and one of the two does not accept the other. Waiting does not mend that."""
    is_turned_down = _code_of(error) in (*_NOT_AUTHORISED, *_BAD_IDENTIFIER)
    return is_turned_down or "CERTIFICATE" in str(error) or "ALERT_" in str(error)


def explain(error: Exception, address: Address) -> str:
    """Say why a connection could not start."""
    code = _code_of(error)
    text = str(error)
    broker = f"The broker at {address}"
    if code in _NOT_AUTHORISED:
        advice = f"Pass --username, and set {PASSWORD_VARIABLE} or pass --password-file."
        return f"{broker} refused the user name or password (not authorised). {advice}"
    if code in _BAD_IDENTIFIER:
        advice = "Mosquitto does so if its max_keepalive is below 60 s, or below --grace and 10 s more."
        return f"{broker} rejected the client's identifier. {advice}"
    if "CERTIFICATE_VERIFY_FAILED" in text:
        cause = str(getattr(error, "verify_message", text)).rstrip(".")
        advice = "Pass its CA with --ca-file."
        if address.ca_file:
            advice = f"It must come from the CA in {address.ca_file}, and the broker must send any in between."
        if any(words in cause.lower() for words in _OF_STRICTNESS):
            advice = (
                "From 3.13 on, Python holds certificates to RFC 5280. Issue them again, the CA's with "
                "keyUsage=critical,keyCertSign and basicConstraints=critical,CA:TRUE, and each with key identifiers."
            )
        elif "mismatch" in cause:
            advice = "Use the host name that the certificate gives."
        elif "expired" in cause:
            advice = "It must be renewed."
        return f"{broker} has a certificate that is not trusted: {cause}. {advice}"
    if alert := next((alert for alert in _ALERTS if alert in text), None):
        if address.cert_file:
            advice = "Pass one that was issued for this broker with --cert-file."
            return f"{broker} refused the client certificate {address.cert_file}: {_ALERTS[alert]}. {advice}"
        wants = "seems to want" if alert == "ALERT_HANDSHAKE_FAILURE" else "wants"  # TLS 1.2 says no more
        return f"{broker} {wants} a client certificate. Pass --cert-file and --key-file."
    if isinstance(error, ConnectionRefusedError) or "refused" in text or "Connect call failed" in text:
        return f"Cannot connect to the broker at {address}: connection refused. Nothing listens on that port."
    if not text or "timed out" in text or "SSL" in text or isinstance(error, ConnectionError) or "reset" in text:
        other = "mqtt://, or a client certificate that it trusts (--cert-file)" if address.tls else "mqtts://"
        return f"{broker} does not answer as an MQTT broker ({text or 'timed out'}). Does it need {other}?"
    return f"Cannot connect to the broker at {address}: {text}."
