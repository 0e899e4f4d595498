"""Write systemd units for the collector and the live page.

It takes the same arguments as `boilerlog collect`, and runs it in the current folder.
"""

import argparse
from pathlib import Path

from boilerlog_analysis.errors import InputError
from boilerlog_edge.commands import collect, serve
from boilerlog_edge.commands._collector import settings_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    collect.add_arguments(parser)
    parser.add_argument(
        "-o",
        "--out",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="the folder to write to (default: the current one)",
    )
    parser.add_argument("--user", metavar="NAME", help="the user to run as (default: you)")
    page = parser.add_argument_group("the live page")
    page.add_argument(
        "--live",
        nargs="?",
        const=serve.LISTEN,
        metavar="HOST:PORT",
        help="also write a unit for the page (default: %(const)s)",
    )
    serve.add_file_arguments(page)


def run(args: argparse.Namespace) -> int:
    import getpass
    import shlex

    from boilerlog_analysis.base.files import write_whole
    from boilerlog_edge.commissioning.systemd import ENVIRONMENT_FILE, service

    settings, user, folder = settings_from(args), args.user or getpass.getuser(), Path.cwd()
    store_folder, logins = settings.store.path.resolve().parent, settings.broker.logins
    writable = [store_folder, logins] if logins else [store_folder]
    collector = service("boilerlog collector", _collect_arguments(args), user, folder, writable)
    units = {"boilerlog-collector.service": collector}
    if args.live:
        page = service("boilerlog live page", _serve_arguments(args), user, folder, [store_folder])
        units["boilerlog-page.service"] = page
    elif page_files := _page_files(args):
        raise InputError("it is for the live page", "Give --live too.", place=next(iter(page_files)))
    try:
        args.out.mkdir(parents=True, exist_ok=True)
        for name, text in units.items():
            write_whole(args.out / name, text.encode())
    except OSError as error:
        cause = f"it cannot be written: {error.strerror}"
        raise InputError(cause, "Give --out another folder.", file=args.out) from None
    paths = shlex.join(str(args.out / name) for name in units)
    print(f"Wrote {paths}. To install:\n  sudo cp {paths} /etc/systemd/system/")
    print(f"  sudo systemctl daemon-reload\n  sudo systemctl enable --now {' '.join(units)}")
    print(f"Secrets that come from the environment go in {ENVIRONMENT_FILE} here, as NAME=value.")
    return 0


def _collect_arguments(args: argparse.Namespace) -> list[str]:
    given = {"--store": args.store, "--broker": args.broker, "--listen": args.listen, "--influxdb": args.influxdb}
    options = [f"{flag}={value}" for flag, value in given.items() if value]
    options += [f"--site={site}" for site in args.site or ()]
    return ["collect", *(str(path.resolve()) for path in args.files), *options]


def _serve_arguments(args: argparse.Namespace) -> list[str]:
    from boilerlog_edge.live.server import listen_address

    if not args.files or args.store:
        raise InputError("the page finds its store in boiler files", "Name them, and no --store.", place="--live")
    listen_address(args.live)  # A wrong one is refused now, and not at the next boot.
    options = [f"{flag}={path.resolve()}" for flag, path in _page_files(args).items()]
    return ["serve", *(str(path.resolve()) for path in args.files), f"--listen={args.live}", *options]


def _page_files(args: argparse.Namespace) -> dict[str, Path]:
    given = {"--password-file": args.password_file, "--cert-file": args.cert_file, "--key-file": args.key_file}
    return {flag: path for flag, path in given.items() if path}
