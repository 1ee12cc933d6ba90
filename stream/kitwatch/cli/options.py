"""Flags that stand for settings. They are checked with the rest of the configuration, in one place."""

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kitwatch.settings.schema import Settings

_SETTING = "setting:"


def add_setting(parser: "argparse._ActionsContainer", flag: str, key: str, **options: Any) -> None:
    """Add a flag that overrides the setting with this dotted key."""
    parser.add_argument(flag, dest=_SETTING + key, default=None, **options)


def add_model_options(parser: argparse.ArgumentParser) -> None:
    add_setting(
        parser,
        "--measure-from",
        "measure_from",
        metavar="order|due",
        help="count the delay from the order (default), or only lateness past the due date",
    )
    add_timezone_option(parser)


def add_timezone_option(parser: argparse.ArgumentParser) -> None:
    add_setting(
        parser, "--timezone", "timezone", metavar="ZONE", help="the zone of times that name none (UTC)"
    )


def add_kafka_options(parser: argparse.ArgumentParser) -> None:
    add_setting(
        parser, "--brokers", "brokers", metavar="HOST:PORT", help="Kafka brokers, separated by commas"
    )
    add_setting(parser, "--name", "name", metavar="NAME", help="the prefix of the topics (kitwatch)")
    add_setting(parser, "--input-topic", "kafka.input_topic", metavar="TOPIC", help="in place of NAME.events")
    add_setting(
        parser, "--partitions", "kafka.partitions", metavar="N", help="for topics not yet created (4)"
    )


def add_server_options(parser: argparse.ArgumentParser) -> None:
    add_setting(
        parser, "--host", "host", metavar="ADDRESS", help="to listen on (127.0.0.1); others need a token"
    )
    add_setting(parser, "--port", "port", metavar="PORT", help="to listen on (8480); 0 takes a free one")
    add_setting(
        parser,
        "--log-level",
        "log_level",
        metavar="LEVEL",
        help="error, warning, info (default), or debug, which adds each HTTP request",
    )


def settings_from(args: argparse.Namespace) -> "Settings":
    from kitwatch.settings.loading import load_settings

    flags = {
        name.removeprefix(_SETTING): value
        for name, value in vars(args).items()
        if name.startswith(_SETTING) and value is not None
    }
    return load_settings(args.config, flags)
