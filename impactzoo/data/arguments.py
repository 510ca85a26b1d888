"""Checks on arguments. They raise `DataError`, and most return the value in plain form."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from numbers import Real
from typing import Any, TypeVar

from impactzoo.data.errors import DataError
from impactzoo.data.messages import listed, shown, suggestion

Option = TypeVar("Option")


def whole_number(name: str, value: Any, minimum: int = 1) -> int:
    """Require a whole number of at least ``minimum``. 3.0 counts as 3; booleans do not count."""
    if not (_is_finite(value) and value == int(value) and value >= minimum):
        raise DataError(f"{name} is {shown(value)}. Give a whole number of at least {minimum}.")
    return int(value)


def finite(name: str, value: Any, minimum: float = -math.inf) -> float:
    """Require a finite number of at least ``minimum``."""
    if not (_is_finite(value) and value >= minimum):
        bound = f" of at least {minimum:g}" if math.isfinite(minimum) else ""
        raise DataError(f"{name} is {shown(value)}. Give a finite number{bound}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Require a finite number above 0."""
    if not (_is_finite(value) and value > 0):
        raise DataError(f"{name} is {shown(value)}. Give a finite number above 0.")
    return float(value)


def fraction(name: str, value: Any, *, closed: bool = False) -> float:
    """Require a number between 0 and 1. The ends are allowed only if ``closed``."""
    if not (_is_finite(value) and (0 <= value <= 1 if closed else 0 < value < 1)):
        ends = "included" if closed else "excluded"
        raise DataError(f"{name} is {shown(value)}. Give a number between 0 and 1, both {ends}.")
    return float(value)


def choice(name: str, value: Any, options: Collection[Option]) -> Option:
    """Return the item of ``options`` that equals ``value``, or raise a `DataError`."""
    for option in options:
        if isinstance(value, type(option)) and value == option:
            return option
    raise DataError(
        f"{name} is {shown(value)}.{suggestion(value, options)} Choose one of {listed(options)}."
    )


def flag(name: str, value: Any) -> bool:
    """Require True or False."""
    return choice(name, value, (True, False))


def as_name(name: str, value: Any) -> str:
    """Convert a column name to text."""
    return str(value)


def names(name: str, value: Any) -> tuple[str, ...]:
    """Require distinct names, and return them as text. A single string is one name."""
    if isinstance(value, str):
        return (str(value),)
    if not isinstance(value, Iterable):
        raise DataError(f"{name} is {shown(value)}. Give a name or a list of names.")
    items = tuple(str(item) for item in value)
    if repeats := repeated(items):
        raise DataError(f"{name} has {listed(repeats)} more than once. Give each name once.")
    return items


def by_name(name: str, value: Any, check: Callable[[str, Any], Option]) -> dict[str, Option]:
    """Require a mapping from column names, and apply `check` to each of its values."""
    if not hasattr(value, "items"):
        raise DataError(f"{name} is {shown(value)}. Give a mapping from column names to values.")
    return {str(key): check(f"{name}[{shown(key)}]", item) for key, item in value.items()}


def instance(name: str, value: Any, kind: type[Option], example: str) -> Option:
    """Require an instance of `kind`. The error message suggests `example`."""
    if not isinstance(value, kind):
        raise DataError(f"{name} cannot take {shown(value)}. Give an object such as {example}.")
    return value


def instances(name: str, value: Any, kind: type[Option], example: str) -> tuple[Option, ...]:
    """Require instances of `kind`, and return them as a tuple. A single one needs no list."""
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(instance(name, item, kind, example) for item in items)


def check_among(name: str, given: Iterable[str], known: Collection[str], kind: str) -> None:
    """Raise a `DataError` for the first of ``given`` not in ``known``, which ``kind`` describes."""
    for item in given:
        if item not in known:
            raise DataError(
                f"{name} has {shown(item)}, which is not among the {kind}."
                f"{suggestion(item, known)} Add it to {kind}, or remove it."
            )


def check_one_role(columns: Iterable[str | None]) -> None:
    """Raise a `DataError` if a column is named for two roles. None, an unused role, is ignored."""
    if twice := repeated(filter(None, columns)):
        raise DataError(f"{shown(twice[0])} is given more than one role. Give it one.")


def repeated(items: Iterable[str]) -> list[str]:
    """The items that occur more than once."""
    return [item for item, count in Counter(items).items() if count > 1]


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
