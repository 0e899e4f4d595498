"""Serve the live page: readings, history, reports and the bench.

It shows what `boilerlog collect` stores, so run that too. To listen beyond this computer it needs a password, from
--password-file or the environment variable BOILERLOG_PASSWORD.
"""

import argparse
from pathlib import Path

from boilerlog_edge.base import tuning

LISTEN = "127.0.0.1:8484"


def add_file_arguments(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument("--password-file", type=Path, metavar="PATH", help="holds the password for the page")
    parser.add_argument("--cert-file", type=Path, metavar="PATH", help="a certificate in PEM, which turns HTTPS on")
    parser.add_argument("--key-file", type=Path, metavar="PATH", help="the certificate's key")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="boiler files")
    parser.add_argument(
        "--listen", default=LISTEN, metavar="HOST:PORT", help="where the page listens (default: %(default)s)"
    )
    add_file_arguments(parser)


def run(args: argparse.Namespace) -> int:
    tuning.keep_memory_small()
    from boilerlog_edge.live.server import LivePage, until_stopped

    with LivePage(args.files, args.listen, args.password_file, args.cert_file, args.key_file) as page:
        until_stopped(page)
    return 0
