"""Store the nodes' samples and forward them, until stopped.

With boiler files it serves their sites, and takes its settings from them. With none it serves every site.
If no broker is named it runs one itself.
"""

import argparse

from boilerlog_edge.commands._collector import add_store_arguments, settings_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store_arguments(parser)
    broker = parser.add_mutually_exclusive_group()
    broker.add_argument("--broker", metavar="URL", help="the broker, as mqtt://HOST:PORT or mqtts://HOST:PORT")
    broker.add_argument(
        "--listen", metavar="HOST:PORT", help="where the embedded broker listens (default: 127.0.0.1:1883)"
    )
    parser.add_argument("--influxdb", metavar="URL", help="forward to this InfluxDB, as http://HOST:PORT")
    parser.add_argument("--site", action="extend", nargs="+", metavar="NAME", help="serve only these sites")


def run(args: argparse.Namespace) -> int:
    import logging

    from boilerlog_edge.base.services import watch_for_stop
    from boilerlog_edge.collecting.collector import collect_until

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("boilerlog_edge").setLevel(logging.INFO)
    settings = settings_from(args)
    collect_until(watch_for_stop(), settings)
    return 0
