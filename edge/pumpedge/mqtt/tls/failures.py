"""Why TLS failed, in words that say which side refused what, and where to look.

The cause is told by OpenSSL's codes. One that is not listed here is given under OpenSSL's name.
"""

import ssl

from pumpedge.mqtt.tls.expiry import clock_words

# Why this side refuses the broker's certificate: OpenSSL's X509_V_ERR codes.
_WRONG_DATES = (9, 10)
_UNKNOWN_AUTHORITY = (2, 18, 19, 20, 21)
_WRONG_NAME = (62, 64)

_REFUSES = "it refuses the certificate in cert_file"
_NO_COMMON_VERSION = "it offers neither TLS 1.2 nor 1.3"
_NOT_TLS = "it does not speak TLS on this port"

# The broker's alerts (RFC 8446, section 6.2), and then OpenSSL's own reasons.
_WORDS_BY_REASON = {
    "CERTIFICATE_EXPIRED": f"{_REFUSES}, which has expired by the broker's clock",
    "CERTIFICATE_REVOKED": f"{_REFUSES}, which has been revoked",
    "UNKNOWN_CA": f"{_REFUSES}, from an unknown CA: is an intermediate certificate missing?",
    "BAD_CERTIFICATE": f"{_REFUSES} as bad: is it not yet valid by the broker's clock?",
    "UNSUPPORTED_CERTIFICATE": f"{_REFUSES} as unsupported: is it meant for a client?",
    "CERTIFICATE_UNKNOWN": f"{_REFUSES}, and does not say why",
    "DECRYPT_ERROR": f"{_REFUSES}, whose signature fails: has its CA been replaced?",
    "CERTIFICATE_REQUIRED": "it requires a client certificate: set cert_file and key_file",
    "HANDSHAKE_FAILURE": "it refuses the handshake: it may require a client certificate "
    "in cert_file, or have no cipher in common",
    "UNRECOGNIZED_NAME": "it does not serve this host name",
    "NO_APPLICATION_PROTOCOL": "it does not know the protocol in alpn",
    "PROTOCOL_VERSION": _NO_COMMON_VERSION,
    "UNSUPPORTED_PROTOCOL": _NO_COMMON_VERSION,
    "WRONG_VERSION_NUMBER": _NOT_TLS,
    "RECORD_LAYER_FAILURE": _NOT_TLS,
}


def explain_failure(error: OSError, has_ca_file: bool, now: float) -> str:
    """Return the cause of an error in a handshake, or of an alert that came after one."""
    if isinstance(error, ssl.SSLCertVerificationError):
        refusal = f"its certificate is refused: {error.verify_message.rstrip('.')}"
        return refusal + _advice(error.verify_code, has_ca_file, now)
    if isinstance(error, TimeoutError):
        return "TLS failed: it does not answer the handshake"

    reason = getattr(error, "reason", None)
    if reason is None or isinstance(error, ssl.SSLEOFError):
        return "TLS failed: it hung up in the handshake; does it speak TLS on this port?"

    # An alert's name starts with the version that brought it in, as in TLSV1_ALERT_UNKNOWN_CA.
    name = reason.rpartition("ALERT_")[2].removeprefix("TLSV1_")
    if name in _WORDS_BY_REASON:
        return f"TLS failed: {_WORDS_BY_REASON[name]} ({reason})"
    return f"TLS failed: {reason}"


def _advice(verify_code: int, has_ca_file: bool, now: float) -> str:
    if verify_code in _WRONG_DATES:
        return f", and {clock_words(now)}"
    if verify_code in _WRONG_NAME:
        return "; reach the broker by a name that its certificate lists"
    if verify_code in _UNKNOWN_AUTHORITY and has_ca_file:
        return "; ca_file lacks its authority, or it does not send its intermediate certificates"
    if verify_code in _UNKNOWN_AUTHORITY:
        return "; this machine does not know its authority, so give that in ca_file"
    return ""
