"""What every Kafka client here shares: where the brokers are, and TLS and SASL."""

import logging
import re
import ssl
from typing import Any

from kitwatch.errors import UsageError
from kitwatch.settings.kafka import KafkaSettings
from kitwatch.settings.schema import Settings

_CLOSED = "the broker hung up. Authentication may have failed, or it may expect TLS"


def client_options(settings: Settings) -> dict[str, Any]:
    """aiokafka and kafka-python give these the same names."""
    kafka = settings.kafka
    options: dict[str, Any] = {"bootstrap_servers": _servers(settings.brokers or ""), "client_id": "kitwatch"}
    protocol = "SSL" if kafka.tls else "PLAINTEXT"
    if kafka.tls:
        options["ssl_context"] = _tls(kafka)
    if kafka.sasl_mechanism:
        protocol = f"SASL_{protocol}"
        options["sasl_mechanism"] = kafka.sasl_mechanism
        options["sasl_plain_username"] = kafka.username
        options["sasl_plain_password"] = kafka.password
    return options | {"security_protocol": protocol}


class ClientLog(logging.Handler):
    """Takes the clients' own logs, which repeat every retry, and keeps why connecting failed.

    kafka-python reports a refused password or certificate only there; what it raises is a time-out.
    """

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.failure = ""
        for name in ("kafka", "aiokafka"):
            logger = logging.getLogger(name)
            logger.handlers, logger.propagate = [self], False

    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(record.args, tuple) and re.search("Connection (failed|lost)", str(record.msg)):
            cause = describe(record.args[-1])
            # kafka-python loses a refusal that arrives together with the closing of the connection.
            cause = _CLOSED if re.search("socket disconnected|reset by peer|Broken pipe", cause) else cause
            self.failure = max(cause, self.failure, key=_how_telling)


def _how_telling(failure: str) -> tuple[bool, ...]:
    """Retries fail in several ways, and the last one may always time out."""
    refusal = re.search("Sasl|SSL", failure) is not None and "KafkaTimeoutError" not in failure
    return refusal, failure == _CLOSED, "KafkaTimeoutError" not in failure and bool(failure), bool(failure)


def describe(error: object) -> str:
    text, name = str(error), type(error).__name__
    return text if name in text else f"{name}: {text}".removesuffix(": ")


def _servers(brokers: str) -> list[str]:
    servers = [server.strip().removeprefix("kafka://") for server in brokers.split(",") if server.strip()]
    if any("@" in server for server in servers):
        raise UsageError("`brokers` takes HOST:PORT only; set kafka.username and kafka.password instead")
    for server in servers or [""]:
        host, _, port = server.rpartition(":")
        if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 65536:
            raise UsageError(f"`brokers`: {server!r} is not HOST:PORT, such as localhost:9092")
    return servers


def _tls(kafka: KafkaSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=kafka.ca_file)
    except OSError as error:
        raise UsageError(f"`kafka.ca_file`: cannot use {kafka.ca_file}: {error}") from None
    if kafka.cert_file:
        try:
            context.load_cert_chain(kafka.cert_file, kafka.key_file, password="")
        except OSError as error:
            raise UsageError(
                f"`kafka.cert_file`: cannot use {kafka.cert_file} and its key: {error}"
            ) from None
    return context
