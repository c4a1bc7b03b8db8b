"""Dates, however a file spells them. One that could be read in two ways is refused."""

import re
from collections.abc import Callable, Iterable
from datetime import date

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_FEWEST_LETTERS_OF_A_MONTH = 3
_EARLIEST_YEAR = 1800
_LATEST_YEAR = 9000

_LIKE_A_DATE = re.compile(r"\d\d?[/. -]*(\d\d?[/.-]|[A-Za-z]{3,}\W*|, *)\d\d|^\s*\d{8}")
_DATE_WITH_YEAR_LAST = re.compile(
    r"\s*(?:[\d:]{4,8}[ _]+)?"  # A time of day may come first.
    r"(?P<first>\d\d?)(?P<mark>[/.-])(?P<second>\d\d?)(?P=mark)(?:\d{4}|\d\d)(?!\d)"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_ISO_SEPARATOR = re.compile(r"(?<=\d)t$")  # the T before a time of day


def has_date(cell: str) -> bool:
    """Return whether a cell seems to have a date in it."""
    return bool(_LIKE_A_DATE.search(cell))


def evident_order(cells: Iterable[str]) -> str | None:
    """Return `dmy` or `mdy`, from the first date that can be read in only one way."""
    for cell in cells:
        match = _DATE_WITH_YEAR_LAST.match(cell)
        if match is None:
            continue
        if int(match["first"]) > len(_MONTHS):
            return "dmy"
        if int(match["second"]) > len(_MONTHS):
            return "mdy"
    return None


class DateParser:
    """Reads the dates of one file, which all have their day, month and year in one order.

    `stated_order` is the one that the user gave, such as `mdy`. Without it, `find_order` is called
    once, and only if a date needs it, since it may read the whole file.
    """

    def __init__(self, find_order: Callable[[], str | None], stated_order: str | None) -> None:
        self._find_order = find_order
        self._stated_order = stated_order
        self._order = stated_order
        self._must_find_order = stated_order is None

    def parse(self, text: str) -> date:
        """Return the date. Raises ValueError with the cause, worded to follow the quoted text."""
        text = _ISO_SEPARATOR.sub("", text.strip().lower())
        text = _WEEKDAY.sub("", text)
        if re.fullmatch(r"\d{8}", text):
            text = f"{text[:4]}-{text[4:6]}-{text[6:]}"

        words = re.findall(r"\d+|[a-z]+", text)
        numbers = [word for word in words if word.isdigit()]
        months = list(filter(None, map(_month_named, words)))
        if len(words) != 3 or len(numbers) + len(months) != 3 or len(months) > 1:
            raise ValueError("is not a date such as 2024-03-01 or 1-Mar-24")

        if months:
            parts = dict(zip(self._order_beside_month(numbers), numbers, strict=True))
            parts["m"] = str(months[0])
        else:
            parts = dict(zip(self._order_of_numbers(text, numbers), numbers, strict=True))

        try:
            day = date(_full_year(parts["y"]), int(parts["m"]), int(parts["d"]))
        except (ValueError, OverflowError):
            if self._order and not months:
                raise ValueError(f"is no date in the order {self._order}") from None
            raise ValueError("is no date") from None
        if not _EARLIEST_YEAR <= day.year <= _LATEST_YEAR:
            raise ValueError("has no likely year")
        return day

    def _order_beside_month(self, numbers: list[str]) -> str:
        """Return `yd` or `dy`, for the two numbers of a date whose month is a word."""
        first, second = numbers
        if len(first) == 4 or (self._stated_order == "ymd" and len(second) == 2):
            return "yd"
        return "dy"

    def _order_of_numbers(self, text: str, numbers: list[str]) -> str:
        """Return `ymd`, `mdy` or `dmy`, for a date of three numbers."""
        first, second, _ = numbers
        if len(first) == 4:
            return "ymd"
        if self._stated_order is None and re.fullmatch(r"\d\d-\d\d-\d\d", text):
            raise ValueError("is ambiguous; give --date-order mdy, dmy or ymd")

        if self._must_find_order:
            self._order = self._find_order()
            self._must_find_order = False
        if self._order:
            return self._order

        if "." in text or int(first) == int(second):  # Dots put the day first.
            return "dmy"
        raise ValueError("is ambiguous; give --date-order mdy (month first) or dmy (day first)")


def _month_named(word: str) -> int | None:
    """Return the number of the month whose name begins with this word."""
    if len(word) >= _FEWEST_LETTERS_OF_A_MONTH:
        for number, name in enumerate(_MONTHS, 1):
            if name.startswith(word):
                return number
    return None


def _full_year(digits: str) -> int:
    """Return the year. One of two digits is the latest that is not in the future."""
    if len(digits) != 2:
        return int(digits)
    this_year = date.today().year
    years_ago = (this_year - int(digits)) % 100
    return this_year - years_ago
