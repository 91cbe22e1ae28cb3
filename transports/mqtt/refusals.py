"""Why a connection could not start, and what to do about it."""

from cliquegossip.transports.mqtt.address import PASSWORD_VARIABLE, Address

_NOT_AUTHORISED = (4, 5, 134, 135)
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


def explain(error: Exception, address: Address) -> str:
    code, text, broker = getattr(error, "rc", None), str(error), f"The broker at {address}"
    if getattr(code, "value", code) in _NOT_AUTHORISED:
        return (
            f"{broker} refused the user name or password (not authorised). Pass --username, and set "
            f"{PASSWORD_VARIABLE} or pass --password-file."
        )
    if "CERTIFICATE_VERIFY_FAILED" in text:
        cause = str(getattr(error, "verify_message", text)).rstrip(".")
        advice = "Pass its CA with --ca-file."
        if "mismatch" in cause:
            advice = "Use the host name that the certificate gives."
        elif "expired" in cause:
            advice = "It must be renewed."
        return f"{broker} has a certificate that is not trusted: {cause}. {advice}"
    if alert := next((alert for alert in _ALERTS if alert in text), None):
        if address.cert_file:
            return (
                f"{broker} refused the client certificate {address.cert_file}: {_ALERTS[alert]}. "
                "Pass one that was issued for this broker with --cert-file."
            )
        wants = "seems to want" if alert == "ALERT_HANDSHAKE_FAILURE" else "wants"  # TLS 1.2 says no more
        return f"{broker} {wants} a client certificate. Pass --cert-file and --key-file."
    if isinstance(error, ConnectionRefusedError) or "refused" in text or "Connect call failed" in text:
        return f"Cannot connect to the broker at {address}: connection refused. Nothing listens on that port."
    if not text or "timed out" in text or "SSL" in text or isinstance(error, ConnectionError) or "reset" in text:
        other = "mqtt://, or a client certificate that it trusts (--cert-file)" if address.tls else "mqtts://"
        return f"{broker} does not answer as an MQTT broker ({text or 'timed out'}). Does it need {other}?"
    return f"Cannot connect to the broker at {address}: {text}."
