"""The views of the fleet and of a boiler. A page is a frame, whose `_now` parts the browser fetches again and again."""

import math
import threading
from collections.abc import Sequence
from datetime import date

from flask import Response, jsonify, render_template, request

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.field import add_event, read_events
from boilerlog_edge.live.assessment import DAYS, FleetAssessments, assess
from boilerlog_edge.live.attention import status_of
from boilerlog_edge.live.boiler import Boiler
from boilerlog_edge.live.history import DAY, history

_FEWEST_TICKS, _USUAL_TICKS, _MOST_TICKS = 6, 8, 12
_one_event_at_a_time = threading.Lock()


def fleet() -> str:
    return render_template("fleet.html")


def fleet_now(boilers: Sequence[Boiler], assessments: FleetAssessments) -> str:
    statuses = [status_of(boiler, assessments.get(boiler)) for boiler in boilers]
    return render_template("fleet_now.html", statuses=sorted(statuses, key=lambda status: status.rank))


def overview(boiler: Boiler) -> str:
    return render_template("boiler.html", boiler=boiler, days=DAYS)


def readings_now(boiler: Boiler) -> str:
    return render_template("readings_now.html", boiler=boiler, status=status_of(boiler, assess(boiler)))


def figures_now(boiler: Boiler) -> str:
    days = request.args.get("days", 1, int)
    return render_template("figures_now.html", boiler=boiler, days=assess(boiler, days if days in DAYS else 1))


def chart(boiler: Boiler) -> Response:
    ticks = min(max(round(_number("ticks") or _USUAL_TICKS), _FEWEST_TICKS), _MOST_TICKS)
    return jsonify(history(boiler, _number("start"), _number("end"), _number("span") or DAY, ticks))


def _number(name: str) -> float | None:
    number = request.args.get(name, type=float)
    if name in request.args and (number is None or not 0 <= number < math.inf):
        raise InputError("it is not a number of 0 or more", place=name)
    return number


def events_now(boiler: Boiler) -> str:
    return render_template("events_now.html", boiler=boiler, events=read_events(boiler.file))


def _day(name: str, place: str) -> date | None:
    text = request.form.get(name, "").strip()
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise InputError(f'"{text[:40]}" is not a date', "Write it as in 2026-01-14.", place=place) from None


def write_event(boiler: Boiler) -> Response:
    text, exclude = " ".join(request.form.get("text", "").split()), "exclude" in request.form
    day, until = _day("date", "Day") or boiler.show.moment(boiler.now()).date(), _day("until", "Last day")
    if not text:
        raise InputError("the event has no text", "Say what happened.")
    if until and until < day:
        raise InputError("the last day is before the first", "Check both days.")
    with _one_event_at_a_time:
        events = read_events(boiler.file)
        if not any(event.text == text and boiler.show.moment(event.start).date() == day for event in events):
            add_event(boiler.file, text, day, until, exclude=exclude)
    return Response(f"The event of {day} is saved in the boiler file.", mimetype="text/plain")
