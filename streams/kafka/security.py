"""Give Kafka's clients their TLS and SCRAM options, and say in plain words why a connection is refused."""

import functools
import ssl
from contextlib import suppress
from typing import Any

from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import IllegalSaslStateError, KafkaError, SaslAuthenticationFailed, UnsupportedSaslMechanismError

from betabus.schemas.errors import InputError
from betabus.streams.config import Security

DIAGNOSIS_MS = 5000


def client_options(security: Security) -> dict[str, Any]:
    """Return aiokafka's security options. The password's file is read each time, so a new password needs no restart."""
    options: dict[str, Any] = {"security_protocol": "SSL" if security.uses_tls else "PLAINTEXT"}
    if security.uses_tls:
        options["ssl_context"] = _tls_context(security)
    if security.username:
        options["security_protocol"] = f"SASL_{options['security_protocol']}"
        options |= {"sasl_mechanism": security.mechanism, "sasl_plain_username": security.username}
        options["sasl_plain_password"] = _password(security)
    return options


async def diagnose_refusal(addresses: str, security: Security) -> str | None:
    """Return why a running broker turns us away, or None. aiokafka reports each such case as no broker at all."""
    for host, port, _ in collect_hosts(addresses, randomize=False):
        try:
            connection = await create_conn(host, port, request_timeout_ms=DIAGNOSIS_MS, **client_options(security))
        except ssl.SSLCertVerificationError as error:
            return (
                f"has a certificate that is not trusted ({error.verify_message.rstrip('.')}); security.ca_file must "
                "name the authority that signed it, and the URL a host that it is for"
            )
        except SaslAuthenticationFailed:
            return f"refused the user {security.username!r}: the username, the password or the mechanism is wrong"
        except (UnsupportedSaslMechanismError, IllegalSaslStateError):
            return f"offers no login by {security.mechanism} on this port; check the port and security.mechanism"
        except (OSError, KafkaError, TimeoutError):
            continue
        with suppress(OSError):
            await connection.close()
    return None


def mismatch_hint(security: Security) -> str:
    """Suggest why an open port hangs up. A broker that is stopping does that too, so it is no refusal."""
    if not security.uses_tls:
        return "it may need TLS or a login, which [security] in the configuration sets"
    return "it may have no TLS on this port, or need a login or a client certificate"


@functools.cache
def _tls_context(security: Security) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=security.ca_file)
    except OSError as error:
        raise InputError(f"{security.ca_file}: cannot be read as PEM certificates: {error.strerror}") from None
    if security.cert_file:
        try:
            context.load_cert_chain(security.cert_file, security.key_file, password="")  # never a prompt
        except OSError as error:
            problem = f"cannot be read with an unencrypted PEM key: {error.strerror}"
            raise InputError(f"{security.cert_file}: {problem}; check security.key_file too") from None
    return context


def _password(security: Security) -> str:
    if not security.password_file:
        return str(security.password)
    try:
        return security.password_file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        problem = getattr(error, "strerror", "it is not UTF-8")
        raise InputError(f"{security.password_file}: cannot read the password: {problem}") from None
