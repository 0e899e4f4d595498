"""Count the instrument faults that screening catches, and its false alarms.

Each kind of fault, and each habit of a sound meter, is put into seeded weeks of the boiler model.
Exit status 1 means that under 99 % of the faults were caught, that 1 % or more of the sound weeks got a finding,
or that the true efficiency lay outside its 95 % band in over 5 % of the weeks.
"""

import argparse

from boilerlog_analysis.errors import InputError

_MOST_WEEKS = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--weeks", type=int, default=200, metavar="N", help="how many (default: 200)")
    parser.add_argument("--seed", type=int, default=3000, metavar="N", help="the first week's (default: 3000)")


def run(args: argparse.Namespace) -> int:
    from rich.console import Console
    from rich.progress import track

    from boilerlog_hil.screening_trial import meets_targets, tables, week_outcomes

    if not 1 <= args.weeks <= _MOST_WEEKS or args.seed < 0:
        raise InputError(f"a trial takes 1 to {_MOST_WEEKS:,} weeks, and a seed of 0 or more")
    console = Console(stderr=True)
    seeds = range(args.seed, args.seed + args.weeks)
    shown = track(seeds, "Screening", console=console, transient=True, disable=not console.is_terminal)
    outcomes = [outcome for seed in shown for outcome in week_outcomes(seed)]
    print(tables(outcomes))
    return 0 if meets_targets(outcomes) else 1
