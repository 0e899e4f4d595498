"""What a method gives back. It holds SI values and no layout, so one renderer per format serves every method."""

import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from importlib import import_module
from pathlib import Path
from typing import Literal, TypeAlias

from boilerlog_analysis.base.measures import NUMBER, Measure
from boilerlog_analysis.base.units import Array

__all__ = ["Result"]


@dataclass(frozen=True)
class Amount:
    """An SI value to be shown in the reader's units. None and NaN mean that it is not known."""

    value: float | None
    measure: Measure = NUMBER


class Phrase:
    """Words with amounts and times in them: `Phrase("Supply reached {} at {}.", Amount(...), when)`.

    The template is ours. Text from a user goes in as a part, never into the template.
    """

    def __init__(self, template: str, *parts: "Cell") -> None:
        self.template = template
        self.parts = parts

    def __repr__(self) -> str:
        return f"Phrase{(self.template, *self.parts)!r}"


Words: TypeAlias = str | Phrase
Cell: TypeAlias = str | int | Phrase | Amount | date | None


@dataclass(frozen=True)
class Finding:
    """Something that the reader should know about the data: what and when, its effect, and what to do."""

    code: str
    text: Words
    channel: str | None = None
    start: datetime | None = None
    end: datetime | None = None
    severity: Literal["note", "warning", "serious"] = "warning"


@dataclass(frozen=True)
class Check:
    """One condition of a standard."""

    clause: str
    status: Literal["pass", "fail", "not-measured"]
    text: Words
    limit: Cell = None
    worst: Cell = None
    when: datetime | None = None
    code: str = ""
    """Tells a program which condition it is, since a clause may hold several."""


@dataclass(frozen=True)
class Figure:
    """One reported line. With `key` it is also in the JSON, in the unit that the key's ending names."""

    label: str
    value: float | None
    measure: Measure = NUMBER
    key: str | None = None
    u95: float | None = None
    """Beside `x_pct` the JSON has it as `x_u95_pct`."""
    note: Words = ""
    """Its basis, or why it is withheld."""
    clause: str = ""
    formula: str = ""
    inputs: Mapping[str, Amount] = field(default_factory=dict)
    """The values put into the formula, by symbol."""

    @property
    def amount(self) -> Amount:
        return Amount(self.value, self.measure)


@dataclass(frozen=True)
class Figures:
    lines: Sequence[Figure]
    title: str = ""


@dataclass(frozen=True)
class Table:
    """A column whose amounts share one measure shows the unit once, in its heading."""

    columns: Sequence[Words]
    rows: Sequence[Sequence[Cell]]
    title: str = ""
    detail: bool = False
    """Left out of the terminal's text, as a chapter of detail is."""


@dataclass(frozen=True)
class Paragraph:
    text: Words


@dataclass(frozen=True)
class Code:
    """Lines to copy as they are, such as a section for a boiler file."""

    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[Words]
    numbered: bool = False


@dataclass(frozen=True)
class Axis:
    """On a `time` axis values are seconds since 1970. With `categories`, they are positions in that list."""

    label: str = ""
    measure: Measure = NUMBER
    time: bool = False
    categories: Sequence[str] = ()
    limits: tuple[float | None, float | None] = (None, None)


@dataclass(frozen=True)
class Series:
    """NaN breaks a line. Bars stand side by side, and `stacked` bars on each other. A `band` runs from y to `upper`."""

    label: Words
    x: Array | Sequence[float]
    y: Array | Sequence[float]
    style: Literal["line", "dashed", "points", "bars", "stacked", "band"] = "line"
    upper: Array | Sequence[float] | None = None
    second_axis: bool = False


@dataclass(frozen=True)
class Span:
    """A stretch of the x axis to shade, or a place to mark where `end` equals `start`."""

    label: Words
    start: float
    end: float


@dataclass(frozen=True)
class Plot:
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    second_y: Axis | None = None
    spans: Sequence[Span] = ()
    horizontal: bool = False
    """Categories run down the side, and bars across."""
    narrow: bool = False
    """Drawn for the width of a phone."""


Block: TypeAlias = Figures | Table | Paragraph | Code | Bullets | Plot


@dataclass(frozen=True)
class Chapter:
    title: str
    blocks: Sequence[Block]
    detail: bool = False
    """Left out of the terminal's text, unless all of it is asked for."""
    new_page: bool = False
    """Starts a page in print, as a form does."""


@dataclass(frozen=True)
class Cover:
    """Makes a result a document to issue. Its summary ends with the signatures, and the rest is an appendix."""

    facts: Mapping[str, Cell] = field(default_factory=dict)
    """By label, such as the client and the site. Empty ones are left out."""
    logo: Path | None = None
    comments: str = ""
    """The author's own words. A blank line starts a new paragraph."""
    signatures: Mapping[str, str] = field(default_factory=dict)
    """By role, the name of the person who signs. An empty name is left to be written in."""


@dataclass(frozen=True)
class Attachment:
    """A file that travels inside the web page and the PDF, such as the raw data of a test."""

    name: str
    label: str
    content: bytes = field(repr=False)


@dataclass(frozen=True, repr=False)
class Result:
    """Shown in this order: cover, verdict, headline, summary, signatures, findings, chapters, checks."""

    title: str
    subject: str
    """The boiler or the fleet."""
    headline: Sequence[Figure] = ()
    summary: Sequence[Block] = ()
    chapters: Sequence[Chapter] = ()
    findings: Sequence[Finding] = ()
    checks: Sequence[Check] | None = None
    """None where the result is no test."""
    start: datetime | None = None
    end: datetime | None = None
    timezone: str | None = None
    source: str = ""
    extra: Mapping[str, object] = field(default_factory=dict)
    """More for the JSON, already in the units that the keys name. A keyed figure overrides an entry here."""
    verdict: Words = ""
    """The result in a sentence or two."""
    cover: Cover | None = None
    appendix: bool = True
    """False leaves the findings, chapters and checks out of text, web page and PDF. JSON and workbook keep them."""
    attachments: Sequence[Attachment] = ()

    def __repr__(self) -> str:
        period = f", {self.start:%Y-%m-%d} to {self.end:%Y-%m-%d}" if self.start and self.end else ""
        invalid = "" if self.valid else ", invalid"
        return f"<Result: {self.title}, {self.subject[:60]}{period}{invalid}, findings: {len(self.findings)}>"

    def _repr_html_(self) -> str:
        """Jupyter asks the object itself for its page, so the renderer, a later floor, is found by its name.

        The frame keeps the report's styles out of the notebook.
        """
        page = html.escape(import_module("boilerlog_analysis.render").to_html(self))
        return f'<iframe title="Report" srcdoc="{page}" style="width: 100%; height: 80vh; border: 0"></iframe>'

    @property
    def valid(self) -> bool:
        return not any(check.status == "fail" for check in self.checks or ())

    def blocks(self) -> Iterator[Block]:
        yield from self.summary
        for chapter in self.chapters:
            yield from chapter.blocks

    def figures(self) -> Iterator[Figure]:
        yield from self.headline
        for block in self.blocks():
            if isinstance(block, Figures):
                yield from block.lines

    def figure(self, key: str) -> Figure:
        """The figure that has this JSON key."""
        return next(figure for figure in self.figures() if figure.key == key)

    def value(self, key: str) -> float | None:
        """The SI value of the figure that has this JSON key."""
        return next((figure.value for figure in self.figures() if figure.key == key), None)
