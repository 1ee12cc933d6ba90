"""The options of every command that reads files."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from kitwatch.cli.options import add_model_options, add_setting

if TYPE_CHECKING:
    from kitwatch.logs.outgoing import Outgoing
    from kitwatch.logs.replay import Replay
    from kitwatch.settings.schema import Settings


def add_input_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="event logs or tables; - is standard input")
    add_model_options(parser)
    add_setting(parser, "--delay-unit", "reading.delay_unit", metavar="UNIT")
    parser.add_argument("--strict", action="store_true")


def add_selection_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--from", dest="since")
    parser.add_argument("--until")
    parser.add_argument("--line")


def replay_from(args: argparse.Namespace, settings: "Settings") -> "Replay":
    from kitwatch.logs.replay import replay

    return replay(args.files, settings)


def outgoing_from(args: argparse.Namespace, settings: "Settings") -> "Iterator[Outgoing]":
    from kitwatch.logs.outgoing import outgoing

    return outgoing(args.files, settings)
