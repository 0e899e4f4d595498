"""The one error that a user is meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches
from os import PathLike

__all__ = ["InputError"]


class InputError(Exception):
    """Input that is refused: the file, the place in it, the cause and the remedy."""

    def __init__(
        self, cause: str, remedy: str = "", *, file: str | PathLike[str] | None = None, place: str | None = None
    ) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy
        self.file = file
        self.place = place

    def __str__(self) -> str:
        problem = ": ".join(str(part) for part in (self.file, self.place, self.cause) if part)
        return f"{problem}\n  {self.remedy}" if self.remedy else problem


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy for a word that is not among the known ones: the nearest, or else the list.

    >>> suggest("rated_imput", ["name", "rated_input"])
    'Did you mean "rated_input"?'
    """
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word[:200].casefold(), by_folded, n=1)
    if nearest:
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    names = list(by_folded.values())
    return f"Choose from: {', '.join(names[:40])}{', ...' if len(names) > 40 else '.'}"


class NoReadingsError(InputError):
    """The source is sound, but has nothing of this boiler in this period."""
