"""`kitwatch recommend`: a budget split from a log."""

import argparse
import logging

from kitwatch.cli.inputs import add_input_options, add_selection_options, replay_from
from kitwatch.cli.options import add_setting, settings_from

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting(parser, "--budget", "recommender.budget", metavar="B", help="the money to split, in any unit")
    add_setting(
        parser,
        "--method",
        "recommender.method",
        metavar="M",
        help="optimal (default), greedy or proportional",
    )
    parser.add_argument("--format", choices=("table", "json", "csv"), default="table")
    curve = parser.add_argument_group("what money does to an item's lead time (the default for all items)")
    for flag, key, metavar, text in (
        ("--curve", "kind", "KIND", "exponential (default) or hyperbolic; quoted points go in the config"),
        ("--floor", "floor", "F", "the share of the lead time that no money removes (assumed: 0.5)"),
        ("--half-cost", "half_cost", "C", "the spend that removes half of the rest (assumed: budget / 10)"),
        ("--cap", "cap", "C", "the most that one item may get"),
    ):
        add_setting(curve, flag, f"recommender.curve.{key}", metavar=metavar, help=text)
    add_input_options(parser)
    add_selection_options(parser)


def run(args: argparse.Namespace) -> int:
    import json

    from kitwatch.reports.json.recommendation import recommend_for, required_budget
    from kitwatch.reports.terminal.recommendation import recommendation_csv, recommendation_table

    settings = settings_from(args)
    required_budget(settings.recommender)  # before a long file is read
    answer = recommend_for(replay_from(args, settings).plant, settings.recommender)
    for warning in answer["warnings"]:
        log.warning("%s", warning)
    if args.format == "json":
        print(json.dumps(answer))
    elif args.format == "csv":
        if answer["assumption"]:
            log.warning("%s", answer["assumption"])
        print(recommendation_csv(answer), end="")
    else:
        print(recommendation_table(answer))
    return 0
