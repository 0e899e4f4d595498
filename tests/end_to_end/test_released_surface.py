"""A program that was written against a release keeps working."""

from pathlib import Path

from support.public_surface import surface


def test_no_released_flag_argument_or_json_key_has_gone():
    now, gone = surface(), {}
    for line in Path(__file__).with_name("released.txt").read_text("utf-8").splitlines():
        kind, owner, *words = line.split()
        if missing := set(words) - now[f"{kind} {owner}"]:
            gone[owner] = missing
    assert gone == {}
