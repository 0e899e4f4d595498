"""The views of the bench and of the service record, which takes the bench's place for an analyser reading."""

from collections.abc import Sequence

from flask import Response, render_template, request

from boilerlog_analysis.errors import InputError
from boilerlog_analysis.rating import find_method
from boilerlog_edge.live import entering
from boilerlog_edge.live.bench import Bench
from boilerlog_edge.live.boiler import Boiler
from boilerlog_edge.live.present import present
from boilerlog_edge.live.quantities import TYPED_CHANNELS, units_of
from boilerlog_edge.reports.lab.notebook import Entry, hand_readings, marked_tests, read_entries
from boilerlog_edge.reports.lab.rating import chosen
from boilerlog_edge.reports.lab.service_record import STAGES, service_record, visits
from boilerlog_edge.reports.lab.usage import Use

_MOST_ENTRIES = 200


def test_number() -> int | None:
    """The earlier test or visit that the address asks for."""
    return request.args.get("test", type=int)


def bench(boiler: Boiler) -> str:
    file, number = boiler.file, test_number()
    method = find_method(file)
    units = {name: units_of(file, name) for name in TYPED_CHANNELS}
    if boiler.has_service_record:
        return render_template("service.html", boiler=boiler, method=method, units=units, number=number, stages=STAGES)
    logged = present(boiler).logged
    usual = [name for name in method.by_hand if name not in logged]
    groups = {
        "Usual": usual,
        "Other": [name for name in TYPED_CHANNELS if name not in logged and name not in usual],
        "Logged: only to fill a gap": [name for name in TYPED_CHANNELS if name in logged],
    }
    test = chosen(marked_tests(read_entries(file)), number) if number else None
    return render_template("bench.html", boiler=boiler, groups=groups, units=units, number=number, test=test)


def bench_now(boiler: Boiler) -> str:
    if boiler.has_service_record:
        return _service_now(boiler)
    state = present(boiler)
    view = Bench(boiler, test_number(), is_logging=state.is_live)
    shown, is_trial = view.shown()
    return render_template("bench_now.html", boiler=boiler, state=state, bench=view, shown=shown, is_trial=is_trial)


def _service_now(boiler: Boiler) -> str:
    file = boiler.file
    all_visits = visits(hand_readings(read_entries(file)))
    record = problem = None
    if visit := chosen(all_visits, test_number()):
        try:
            record = boiler.memo.get("service record", (file, visit), lambda: service_record(file, visit))
        except InputError as refusal:
            problem = refusal
    return render_template(
        "service_now.html", boiler=boiler, visits=all_visits, visit=visit, record=record, problem=problem
    )


def notebook_now(boiler: Boiler) -> str:
    if boiler.has_service_record:
        entries = read_entries(boiler.file)
        all_visits = visits(hand_readings(entries))
        unread = Use("not-read", "Not used: it is no part of an analyser reading.")
        uses = {entry: unread for entry in entries if not entry.withdrawn}
        uses |= {entry: visit.use_of(entry) for visit in all_visits for entry in visit.entries}
        visit = chosen(all_visits, test_number())
        shown, tests = _latest(entries, visit.entries if visit and visit != all_visits[-1] else ()), []
    else:
        view = Bench(boiler, test_number(), is_logging=False)
        entries, uses, tests = view.entries, view.uses(), marked_tests(view.entries)
        shown = _latest(entries, [entry for entry in uses if uses[entry].counts] if view.is_earlier else ())
    return render_template(
        "notebook_now.html", boiler=boiler, entries=entries, shown=shown, uses=uses, tests=tests, stages=STAGES
    )


def _latest(entries: Sequence[Entry], of_earlier_test: Sequence[Entry]) -> Sequence[Entry]:
    """The entries to list, the newest first. For an earlier test the list begins where that test ends."""
    last = max(of_earlier_test, key=lambda entry: entry.original).original if of_earlier_test else len(entries)
    listed = sorted((entry for entry in entries if entry.original <= last), key=lambda entry: entry.original)
    return listed[::-1][:_MOST_ENTRIES]


def _entry_number(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise InputError("there is no such entry", "Reload the page.")
    return int(text)


def write_notebook(boiler: Boiler) -> Response:
    form, sure = request.form, "sure" in request.form
    number, unit, time = (form.get(name, "") for name in ("number", "unit", "time"))
    if not boiler.has_test:
        raise boiler.file.refusal("[test]", "this section is missing", "Add it, with the test's method.")
    if "withdraw" in form:
        done = entering.withdraw(boiler, [_entry_number(text) for text in form["withdraw"].split(",")])
    elif "correct" in form:
        done = entering.correct(boiler, _entry_number(form["correct"]), number, unit, time, sure=sure)
    elif "mark" in form:
        done = entering.enter_mark(boiler, form["mark"], time)
    elif "stage" in form:
        filled_in = [name for name in TYPED_CHANNELS if form.get(name, "").strip()]
        values = {name: (form[name], form.get(f"{name}_unit", "")) for name in filled_in}
        done = entering.enter_analyser_reading(boiler, form["stage"], values, time, sure=sure)
    else:
        done = entering.enter_reading(boiler, form.get("channel", ""), number, unit, time, sure=sure)
    return Response(done, mimetype="text/plain")
