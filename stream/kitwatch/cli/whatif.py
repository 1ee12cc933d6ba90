"""`kitwatch whatif`: what faster items or suppliers would save, and the ledger."""

import argparse
import contextlib

from kitwatch.cli.inputs import add_input_options, add_selection_options, replay_from
from kitwatch.cli.options import settings_from
from kitwatch.errors import UsageError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--item",
        action="append",
        default=[],
        metavar="NAME",
        help="an item that gets faster; may be repeated",
    )
    parser.add_argument(
        "--supplier",
        action="append",
        default=[],
        metavar="NAME",
        help="a supplier whose deliveries all get faster; may be repeated",
    )
    parser.add_argument(
        "--faster",
        type=_percent,
        metavar="PERCENT",
        help="by how much the lead times shrink (20; in the ledger, 1)",
    )
    parser.add_argument(
        "--ledger",
        action="store_true",
        help="take the items one at a time and show where the penalty moves (the default if none is named)",
    )
    parser.add_argument("--format", choices=("table", "json", "csv"), default="table")
    add_input_options(parser)
    add_selection_options(parser)


def run(args: argparse.Namespace) -> int:
    import json

    from kitwatch.reports.json import whatif
    from kitwatch.reports.terminal import whatif as whatif_tables

    if args.ledger and args.supplier:
        raise UsageError("the ledger has a row for each item; leave out --ledger or --supplier")
    plant = replay_from(args, settings_from(args)).plant
    if args.ledger or not (args.item or args.supplier):
        answer = whatif.ledger_for(plant, args.item, args.faster or whatif.LEDGER_PERCENT)
        as_table, as_csv = whatif_tables.ledger_table, whatif_tables.ledger_csv
    else:
        answer = whatif.whatif_for(plant, args.item, args.supplier, args.faster or whatif.WHATIF_PERCENT)
        as_table, as_csv = whatif_tables.whatif_table, whatif_tables.whatif_csv
    if args.format == "csv":
        print(as_csv(answer), end="")
    else:
        print(json.dumps(answer) if args.format == "json" else as_table(answer))
    return 0


def _percent(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < (percent := float(text.removesuffix("%"))) <= 100:
            return percent
    raise argparse.ArgumentTypeError(f"{text!r} is not a percentage above 0 and up to 100, such as 20")
