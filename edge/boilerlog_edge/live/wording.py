"""Turns refusals and laid-out results into what the templates show."""

from boilerlog_analysis.render.layout import Part


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the other letters as they are."""
    return text[:1].upper() + text[1:]


def entries(page: Part, kind: str) -> list[Part]:
    """The "checks" or the "findings" of a result that is laid out."""
    blocks = (block for chapter in page["chapters"] for block in chapter["blocks"])
    return next((block["entries"] for block in blocks if block["kind"] == kind), [])
