"""`kitwatch replay`."""

import argparse

from kitwatch.cli.inputs import add_input_options, add_selection_options, replay_from
from kitwatch.cli.options import settings_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_options(parser)
    add_selection_options(parser)
    parser.add_argument("--format", choices=("json",), default="json")
    parser.add_argument("--by", choices=("item", "supplier", "line"), default="item")


def run(args: argparse.Namespace) -> int:
    import json

    from kitwatch.views.report import build_report

    replayed = replay_from(args, settings_from(args))
    print(json.dumps(build_report(replayed.plant, args.by) | {"account": replayed.account.fields()}))
    return 0
