"""Writes what is typed on the bench into the notebook. Each function returns the words that confirm the entry.

A request that arrives twice, as after a double click, is confirmed twice and saved once.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from boilerlog_analysis.base.channels import CHANNELS
from boilerlog_analysis.errors import InputError
from boilerlog_analysis.rating import find_method, reach
from boilerlog_edge.live import quantities
from boilerlog_edge.live.boiler import Boiler
from boilerlog_edge.live.present import present
from boilerlog_edge.live.times import past_time
from boilerlog_edge.live.wording import capitalised
from boilerlog_edge.reports.lab.notebook import (
    AS_FOUND,
    START,
    STOP,
    Entry,
    MarkedTest,
    Notebook,
    hand_readings,
    marked_tests,
    writing,
)
from boilerlog_edge.reports.lab.rating import why_no_marks
from boilerlog_edge.reports.lab.service_record import STAGES, rate_reading, visits
from boilerlog_edge.reports.lab.usage import ONE_ROUND

_REPEAT = timedelta(seconds=10)
_TIME_TO_CORRECT = timedelta(minutes=10)
"""A reading that is typed so soon after one of its channel was withdrawn corrects that one."""


class QuestionError(Exception):
    """The entry is doubtful. It is saved only when it is sent again with the answer that it is right."""


def _open(boiler: Boiler) -> AbstractContextManager[Notebook]:
    return writing(boiler.file, datetime.fromtimestamp(boiler.clock(), UTC))


def _time(boiler: Boiler, text: str) -> datetime:
    return past_time(text, boiler.now(), boiler.show.zone)


def _entry(notebook: Notebook, number: int) -> Entry:
    if not 1 <= number <= len(notebook.entries):
        raise InputError("there is no such entry", "Reload the page.")
    return notebook.entries[number - 1]


def _ask(questions: Iterable[str], *, sure: bool) -> None:
    if not sure and (text := " ".join(questions)):
        raise QuestionError(text)


def _check_order(boiler: Boiler, test: MarkedTest) -> None:
    if test.stop and test.stop.time <= test.start.time:
        raise InputError(f"the stop is not after the start, {boiler.written(test.start.time)}", "Check the time.")


def enter_mark(boiler: Boiler, kind: str, time: str) -> str:
    if kind not in (START, STOP):
        raise InputError("a mark is a start or a stop")
    if reason := why_no_marks(find_method(boiler.file)):
        raise InputError(f"a mark would not be used: {reason.rstrip('.')}")
    mark = Entry(kind, _time(boiler, time))
    with _open(boiler) as notebook:
        tests = marked_tests(notebook.entries)
        if kind == STOP and not tests:
            raise InputError("no test has been started", "Mark its start first. You can type an earlier time for that.")
        last = (tests[-1].stop or tests[-1].start) if tests else None
        if last and last.kind == kind:
            already = f"the {kind} is already marked at {boiler.written(last.time)}"
            if time.strip() and mark.time != last.time:
                raise InputError(already, "To move it, press Correct beside it in the notebook.")
            return f"{capitalised(already)}."
        if kind == STOP:
            _check_order(boiler, MarkedTest(tests[-1].start, mark))
        notebook.add(mark)
    return f"The {kind} is marked at {boiler.written(mark.time)}."


def _add_reading(notebook: Notebook, reading: Entry, *, sure: bool) -> None:
    others, label = hand_readings(notebook.entries), CHANNELS[reading.kind].label
    for other in quantities.same_channel(reading, others):
        if (other.time, other.stage) == (reading.time, reading.stage):
            raise InputError(f"{other.typed} is entered for that time", "Correct it, or withdraw it.", place=label)
        if other.unit != reading.unit:
            cause = f"an earlier reading is {other.typed}, which is another kind of quantity"
            raise InputError(cause, "Keep to volume or to mass.", place=label)
    _ask(quantities.questions(reading, others), sure=sure)
    notebook.add(reading)


def _earlier_copy(notebook: Notebook, reading: Entry, time: str) -> Entry | None:
    """The entry that this reading repeats, if there is one."""
    for other in hand_readings(notebook.entries):
        just_now = other.entered is not None and abs(notebook.now - other.entered) < _REPEAT
        same_time = other.time == reading.time or (just_now and not time.strip())
        if same_time and (other.kind, other.typed, other.stage) == (reading.kind, reading.typed, reading.stage):
            return other
    return None


def _just_withdrawn(notebook: Notebook, channel: str) -> Entry | None:
    """The reading of this channel that was withdrawn a moment ago, unless another has been entered since."""
    same = [entry for entry in notebook.entries if entry.kind == channel]
    replaced = {entry.original for entry in same if not entry.withdrawn}
    since = max([notebook.now - _TIME_TO_CORRECT, *(entry.entered for entry in same if entry.entered)])
    recent = [entry for entry in same if entry.withdrawn and entry.withdrawn >= since]
    return next((entry for entry in reversed(recent) if entry.original not in replaced), None)


def _as_correction(boiler: Boiler, notebook: Notebook, reading: Entry) -> Entry:
    """A reading that was typed with no time takes the time of the one that has just been withdrawn."""
    if (wrong := _just_withdrawn(notebook, reading.kind)) is None:
        return reading
    tests, age = marked_tests(notebook.entries), reading.time - wrong.time
    is_of_a_test = any(test.period.widened(reach(wrong.kind)).holds(wrong.time) for test in tests)
    # A meter may well have been read again while the test runs, and so may anything that no test has used.
    is_counting = CHANNELS[reading.kind].cumulative and bool(tests) and tests[-1].stop is None
    if age > ONE_ROUND and (is_counting or not (is_of_a_test or boiler.has_service_record)):
        cause = f"this may be a new reading, or a correction of {wrong.typed}"
        remedy = f'Type "now" as its time, or {boiler.written(wrong.time)} if it is the correction.'
        raise InputError(cause, remedy, place=CHANNELS[reading.kind].label)
    return replace(reading, time=wrong.time, corrects=wrong.original, stage=wrong.stage)


def _saved(boiler: Boiler, entry: Entry) -> str:
    what = f"The {entry.kind}" if entry.is_mark else f"{CHANNELS[entry.kind].label}: {entry.typed}"
    return f"{what} is saved{' as a correction' if entry.corrects else ''}, at {boiler.written(entry.time)}."


def enter_reading(boiler: Boiler, channel: str, number: str, unit: str, time: str, *, sure: bool) -> str:
    reading = quantities.typed_reading(boiler.file, channel, number, unit, _time(boiler, time))
    if not time.strip() and not boiler.has_service_record and channel in present(boiler).logged:
        cause, remedy = "it is being logged", "A typed reading only fills a gap in the log. Type the time of that gap."
        raise InputError(cause, remedy, place=CHANNELS[channel].label)
    with _open(boiler) as notebook:
        if copy := _earlier_copy(notebook, reading, time):
            return _saved(boiler, copy)
        reading = reading if time.strip() else _as_correction(boiler, notebook, reading)
        _add_reading(notebook, reading, sure=sure)
    return _saved(boiler, reading)


def _was_found(notebook: Notebook, new: Entry) -> bool:
    """Whether the visit to which this entry would belong has a reading as found already."""
    visit = next(visit for visit in visits(hand_readings([*notebook.entries, new])) if new in visit.entries)
    return any(entry.stage == AS_FOUND and entry != new for entry in visit.entries)


def enter_analyser_reading(
    boiler: Boiler, stage: str, values: Mapping[str, tuple[str, str]], time: str, *, sure: bool
) -> str:
    """`values` has the number and the unit of each channel that was filled in. All are saved, or none."""
    if stage not in STAGES:
        raise InputError('a reading is "as found" or "as left"', "Choose one.")
    if "flue_temp" not in values or not values.keys() & {"o2", "co2"}:
        raise InputError("the reading is not complete", "Type the flue temperature, and O2 or CO2.")
    if "air_temp" not in values and not boiler.file.channels.keys() & {"air_temp", "room_temp"}:
        raise InputError("the reading is not complete", "Type the combustion air temperature.")
    when = _time(boiler, time)
    readings = [
        replace(quantities.typed_reading(boiler.file, channel, number, unit, when), stage=stage)
        for channel, (number, unit) in values.items()
    ]
    questions = [question for reading in readings for question in quantities.questions(reading, ())]
    try:
        rate_reading(boiler.file, readings)
    except InputError as refusal:
        questions.append(f"This reading cannot be rated: {refusal.cause}.")
    with _open(boiler) as notebook:
        if not all(_earlier_copy(notebook, reading, time) for reading in readings):
            if stage == AS_FOUND and _was_found(notebook, readings[0]):
                questions.append("This visit has a reading as found already, and only the later one will count.")
            _ask(questions, sure=sure)
            for reading in readings:
                _add_reading(notebook, reading, sure=True)
    return f"The reading {STAGES[stage].lower()} is saved, at {boiler.written(when)}."


def correct(boiler: Boiler, entry_number: int, number: str, unit: str, time: str, *, sure: bool) -> str:
    """Replaces an entry. The correction keeps the entry's time, unless a time is typed."""
    with _open(boiler) as notebook:
        wrong = _entry(notebook, entry_number)
        when = _time(boiler, time) if time.strip() else wrong.time
        if wrong.stage and when != wrong.time:
            raise InputError("the values of one reading share its time", "Withdraw the reading, and enter it again.")
        right = wrong if wrong.is_mark else quantities.typed_reading(boiler.file, wrong.kind, number, unit, when)
        right = replace(right, time=when, corrects=wrong.original, stage=wrong.stage)
        current = next(
            (each for each in notebook.entries if each.original == wrong.original and not each.withdrawn), None
        )
        if current and (current.time, current.typed) == (right.time, right.typed):
            return _saved(boiler, current)
        if current != wrong:
            raise InputError("that entry has been corrected or withdrawn meanwhile", "Look at the notebook.")
        notebook.withdraw(wrong)
        if right.is_mark:
            notebook.add(right)
            for test in marked_tests(notebook.entries):
                _check_order(boiler, test)
        else:
            _add_reading(notebook, right, sure=sure)
    return _saved(boiler, right)


def withdraw(boiler: Boiler, numbers: Sequence[int]) -> str:
    """A start is withdrawn together with its stop."""
    said = "It is withdrawn."
    with _open(boiler) as notebook:
        for entry in [_entry(notebook, number) for number in numbers]:
            tests = marked_tests(notebook.entries)
            if any(entry == test.stop for test in tests[:-1]):
                remedy = "Correct the time of this stop, or withdraw its start."
                raise InputError("a later test has been started, so this one cannot run on", remedy)
            if stop := next((test.stop for test in tests if test.start == entry), None):
                notebook.withdraw(stop)
                said = f"The start is withdrawn, and so is its stop at {boiler.written(stop.time)}."
            notebook.withdraw(entry)
    return said
