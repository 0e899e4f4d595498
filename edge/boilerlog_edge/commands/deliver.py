"""Send a test message or a report to each destination now.

This changes nothing in the collector's schedule. The exit status is 1 if a destination failed.
"""

import argparse
import time

from boilerlog_edge.commands._collector import add_store_arguments, settings_from
from boilerlog_edge.commands._progress import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_arguments(parser)
    parser.add_argument(
        "--report",
        choices=("daily", "weekly", "monthly"),
        help="send the report on the last whole day, week or month, to the destinations that take any report",
    )


def run(args: argparse.Namespace) -> int:
    from boilerlog_analysis.errors import InputError
    from boilerlog_edge.delivery.by_hand import last_report, send_now, trial_message
    from boilerlog_edge.delivery.message import one_line
    from boilerlog_edge.delivery.plan import read_plan

    settings, now = settings_from(args), time.time()
    plans = [read_plan(file) for file in settings.files.values()]
    work = [(plan, [name for name, to in plan.destinations.items() if to.reports or not args.report]) for plan in plans]
    if not any(names for _, names in work):
        remedy = 'Give a boiler file with [[delivery.to]] and, say, folder = "reports".'
        raise InputError("there is no destination to send to", remedy, file=args.files[0] if args.files else None)
    failed = False
    for plan, names in work:
        if not names:
            print(f"{one_line(plan.title)}: no destination")
            continue
        if args.report:
            with progress("Working out the report"):
                message = last_report(plan, settings.store.path, args.report, now)
        else:
            message = trial_message(plan, now)
        print(one_line(message.subject))
        with progress("Sending"):
            problems = send_now(plan, message, names)
        for name, problem in problems.items():
            print(f"  FAILED  {name}: {problem}" if problem else f"  sent    {name}")
        failed |= any(problems.values())
    return int(failed)
