"""`kitwatch recommend`: a budget split from a log."""

import argparse
import logging

from kitwatch.cli.inputs import add_input_options, add_selection_options, replay_from
from kitwatch.cli.options import add_settings, settings_from
from kitwatch.cli.outputs import add_format_option, show

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, "--budget", "--method")
    add_format_option(parser)
    curve = parser.add_argument_group("what money does to an item's lead time (the default for all items)")
    add_settings(curve, "--curve", "--floor", "--half-cost", "--cap")
    add_input_options(parser)
    add_selection_options(parser)


def run(args: argparse.Namespace) -> int:
    from kitwatch.reports.json.recommendation import recommend_for, required_budget
    from kitwatch.reports.terminal.csv import recommendation_csv
    from kitwatch.reports.terminal.recommendation import recommendation_table

    settings = settings_from(args)
    required_budget(settings.recommender)  # before a long file is read
    answer = recommend_for(replay_from(args, settings).plant, settings.recommender)
    for warning in answer["warnings"]:
        log.warning("%s", warning)
    if args.format == "csv" and answer["assumption"]:
        log.warning("%s", answer["assumption"])
    show(answer, args, recommendation_table, recommendation_csv)
    return 0
