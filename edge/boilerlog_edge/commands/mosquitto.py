"""Write a Mosquitto configuration with a login for each node."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="boiler files")
    parser.add_argument(
        "-o",
        "--out",
        type=Path,
        default=Path("mosquitto"),
        metavar="DIR",
        help="the folder to write to (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    from boilerlog_edge.broker.mosquitto import write_configuration
    from boilerlog_edge.commissioning.whole_file import load_whole_file
    from boilerlog_edge.config.settings import load_settings

    files = [load_whole_file(path) for path in args.files]
    configuration = write_configuration(files, args.out)
    broker = load_settings(files[0]).broker
    print(f"Wrote {configuration}, with acl and passwords beside it. The logins are in {broker.logins}.")
    print(f"Mosquitto's user must be able to read the three files{', and the TLS key' if broker.tls else ''}.")
    if not broker.tls:
        print("It has no TLS, so logins and readings can be read on the network.")
    return 0
