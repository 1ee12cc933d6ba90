"""`kitwatch run`"""

import argparse

from kitwatch.cli.options import (
    add_kafka_options,
    add_model_options,
    add_server_options,
    add_setting,
    settings_from,
)
from kitwatch.errors import UsageError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_kafka_options(parser)
    add_setting(
        parser,
        "--role",
        "role",
        metavar="all|worker|monitor",
        help="on Kafka: join, serve the figures, or both (all)",
    )
    add_server_options(parser)
    add_setting(
        parser,
        "--data-dir",
        "data_dir",
        metavar="DIR",
        help="the embedded run's data; on Kafka only a cache (kitwatch-data)",
    )
    add_model_options(parser)
    add_setting(parser, "--window", "window", metavar="TIME", help="the sliding window of φ and λ (7d)")
    add_setting(
        parser,
        "--budget",
        "recommender.budget",
        metavar="B",
        help="the budget that the periodic recommender splits",
    )
    add_setting(
        parser,
        "--accept-lost-input",
        "kafka.accept_lost_input",
        action="store_true",
        help="go on although retention removed events before they were read",
    )


def run(args: argparse.Namespace) -> int:
    from kitwatch.live.service import serve

    settings = settings_from(args)
    if settings.brokers:
        from kitwatch.live.kafka.pipeline import OnKafka

        return serve(settings, lambda: OnKafka(settings))
    if settings.role != "all":
        raise UsageError(f"the role {settings.role} needs --brokers; an embedded run plays both")
    from kitwatch.live.embedded.pipeline import Embedded

    return serve(settings, lambda: Embedded(settings))
