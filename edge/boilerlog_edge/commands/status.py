"""Show the nodes, their last readings, faults and backlog."""

import argparse

from boilerlog_edge.commands._collector import add_store_arguments, settings_from
from boilerlog_edge.commands._output import add_json_argument, print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_arguments(parser)
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    from boilerlog_edge.commissioning.remote import wanted_of
    from boilerlog_edge.reports.status import store_status
    from boilerlog_edge.reports.status_output import status_json, status_text
    from boilerlog_edge.store import Store

    settings = settings_from(args)
    with Store(settings.store.path) as store:
        wanted = {key: wanted_of(file) for key, file in settings.files.items()}
        status = store_status(store, list(settings.files), wanted)
    if args.json:
        print_json(status_json(status))
    else:
        print(status_text(status, settings.files))
    return 0
