"""`kitwatch inspect`: how each file would be read."""

import argparse
import sys

from kitwatch.cli.inputs import add_reading_options
from kitwatch.cli.options import add_model_options, settings_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--print-config", action="store_true", help="print the settings that pin this reading, for --config"
    )
    add_model_options(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    import yaml

    from kitwatch.inputs.inspection import inspect, pinned
    from kitwatch.reports.terminal.account import inspection_lines
    from kitwatch.reports.terminal.text import printable

    settings = settings_from(args)
    inspection = inspect(args.files, settings)
    if not args.print_config:
        text = "".join(printable(line) + "\n" for line in inspection_lines(inspection))
        sys.stdout.buffer.write(text.encode(sys.stdout.encoding, "backslashreplace"))
        sys.stdout.flush()
    if inspection.error is not None:
        raise inspection.error
    if args.print_config:
        config = {"reading": pinned(inspection.files, settings.reading)}
        sys.stdout.buffer.write(yaml.safe_dump(config, sort_keys=False, allow_unicode=True, encoding="utf-8"))
    return 0
