"""The error that every bad input raises, and help with wording it."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Problem:
    """One thing wrong with an input: what it is, where it is and how to mend it."""

    what: str
    where: str = ""
    fix: str = ""

    def __str__(self) -> str:
        text = f"{self.where}: {self.what}" if self.where else self.what
        return f"{text} Fix: {self.fix}" if self.fix else text


class InputError(ValueError):
    """An input that cannot be used. `problems` lists each fault found."""

    def __init__(self, what: str, *, where: str = "", fix: str = "") -> None:
        super().__init__(what)
        self.problems: tuple[Problem, ...] = (Problem(what, where, fix),)

    @classmethod
    def of(cls, problems: Sequence[Problem]) -> InputError:
        error = cls(problems[0].what)
        error.problems = tuple(dict.fromkeys(problems))
        return error

    def __str__(self) -> str:
        return "\n".join(str(problem) for problem in self.problems)


class Problems:
    """Gathers faults, so that a user sees all of them in one go."""

    def __init__(self) -> None:
        self.found: list[Problem] = []

    def add(self, what: str, *, where: str = "", fix: str = "") -> None:
        self.found.append(Problem(what, where, fix))

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Keep an `InputError` raised in the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.found.extend(error.problems)

    def raise_any(self) -> None:
        if self.found:
            raise InputError.of(self.found)


@contextmanager
def located(where: str, *, fix: str = "") -> Iterator[None]:
    """Add what only the caller knows (the file, a setting that helps) to errors raised in the block."""
    try:
        yield
    except InputError as error:
        raise InputError.of(
            [
                replace(
                    problem,
                    where=", ".join(filter(None, [where, problem.where])),
                    fix=" ".join(filter(None, [problem.fix, fix])),
                )
                for problem in error.problems
            ]
        ) from None


def listing(names: Iterable[object], limit: int = 8) -> str:
    """Quote some names for a message, and count the rest."""
    quoted = [f"'{name}'" for name in names]
    rest = len(quoted) - limit
    return ", ".join(quoted[:limit]) + (f" and {rest} more" if rest > 0 else "")


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the near miss, or else the choices."""
    choices = {str(choice).casefold(): str(choice) for choice in known}
    close = difflib.get_close_matches(str(name).casefold(), choices, n=1, cutoff=0.6)
    if close:
        return f"Did you mean '{choices[close[0]]}'?"
    return f"Choose from {listing(choices.values(), 20)}." if choices else "There is none to choose from."


def require_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Refuse an argument that is not one of its choices."""
    choices = list(choices)
    if value not in choices:
        raise InputError(f"'{value}' is not a known choice.", where=name, fix=suggest(value, choices))


def require_count(name: str, value: object, least: int = 0) -> None:
    """Refuse an argument that is not a whole number of at least `least`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise InputError(
            f"{value!r} cannot be used.", where=name, fix=f"Give a whole number from {least} up."
        )
