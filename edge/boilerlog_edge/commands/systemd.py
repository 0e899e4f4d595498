"""Write systemd units for the collector and the live page.

It takes the same arguments as `boilerlog collect`, and runs it in the current folder.
"""

import argparse
from pathlib import Path

from boilerlog_edge.commands import collect, serve
from boilerlog_edge.commands._collector import settings_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    collect.add_arguments(parser)
    parser.add_argument("-o", "--out", type=Path, default=Path(), metavar="DIR", help="default: the current folder")
    parser.add_argument("--user", metavar="NAME", help="the user to run as (default: you)")
    page = parser.add_argument_group("the live page")
    page.add_argument(
        "--live", nargs="?", const=serve.LISTEN, metavar="HOST:PORT", help="write its unit too (default: %(const)s)"
    )
    serve.add_file_arguments(page)


def _serve_arguments(args: argparse.Namespace) -> list[str]:
    from boilerlog_analysis.errors import InputError
    from boilerlog_edge.live.server import listen_address

    if not args.files or args.store:
        raise InputError("the page finds its store in boiler files", "Name them, and no --store.", place="--live")
    listen_address(args.live)
    paths = {flag: vars(args)[flag[2:].replace("-", "_")] for flag in serve.FILE_FLAGS}
    options = [f"{flag}={path.resolve()}" for flag, path in paths.items() if path]
    return ["serve", *(str(path.resolve()) for path in args.files), f"--listen={args.live}", *options]


def run(args: argparse.Namespace) -> int:
    import getpass
    import shlex

    from boilerlog_analysis.errors import InputError
    from boilerlog_edge.commissioning import systemd

    settings = settings_from(args)
    arguments = ["collect", *(str(path.resolve()) for path in args.files)]
    arguments += [
        f"--{flag}={given}" for flag in ("store", "broker", "listen", "influxdb") if (given := vars(args)[flag])
    ]
    arguments += [f"--site={site}" for site in args.site or ()]
    writable = [settings.store.path.resolve().parent, *filter(None, [settings.broker.logins])]
    user = args.user or getpass.getuser()
    units = {
        "boilerlog-collector.service": systemd.service("boilerlog collector", arguments, user, Path.cwd(), writable)
    }
    if args.live:
        page = systemd.service("boilerlog live page", _serve_arguments(args), user, Path.cwd(), writable[:1])
        units["boilerlog-page.service"] = page
    try:
        args.out.mkdir(parents=True, exist_ok=True)
        for name, text in units.items():
            (args.out / name).write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"it cannot be written: {error.strerror}", "Give --out another.", file=args.out) from None
    paths = shlex.join(str(args.out / name) for name in units)
    print(f"Wrote {paths}. To install:\n  sudo cp {paths} /etc/systemd/system/")
    print(f"  sudo systemctl daemon-reload\n  sudo systemctl enable --now {' '.join(units)}")
    print(f"Secrets that come from the environment go in {systemd.ENVIRONMENT_FILE} here, as NAME=value.")
    return 0
