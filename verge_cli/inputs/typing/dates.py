"""A column of dates, as days since 1970-01-01."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.errors import InputError
from verge_cli.inputs.typing.columns import SampleColumn

_EPOCH = datetime(1970, 1, 1)
_TIMES = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
# Every way to read a date whose year has four digits, once its punctuation has been made spaces.
_PLAIN = ("%Y %m %d", "%Y %m", "%d %b %Y", "%d %B %Y", "%d%b%Y", "%b %d %Y", "%B %d %Y", "%b %Y", "%B %Y")
_DAY_FIRST, _MONTH_FIRST = "%d %m %Y", "%m %d %Y"


def date_text(days: float) -> str:
    """Return a number of days since 1970-01-01 as a date, such as "2024-01-31"."""
    return (_EPOCH + timedelta(days=days)).date().isoformat()


def _parse(cell: str, formats: Iterable[str]) -> datetime | None:
    for form in formats:
        try:
            return datetime.strptime(cell, form)
        except ValueError:
            continue
    return None


def _iso(cell: str) -> datetime | None:
    try:
        return datetime.fromisoformat(re.sub(" ?UTC$", "Z", cell))
    except ValueError:
        return None


def _read(cell: str, forms: Iterable[str]) -> datetime | None:
    spaced = " ".join(re.sub("[-/.,]", " ", cell).split())
    return _parse(spaced, (form + time for form in forms for time in (_TIMES if ":" in cell else _TIMES[:1])))


def _days(moment: datetime) -> float:
    return (moment - (_EPOCH.replace(tzinfo=UTC) if moment.tzinfo else _EPOCH)) / timedelta(days=1)


def _recognised(column: SampleColumn, key: str) -> dict[str, datetime | None]:
    """Return the date that each distinct cell stands for, or None if it cannot be read, with no format given.

    Day and month are taken in the order that reads more cells. If both orders read all and they disagree, refuse.
    """
    moments = {cell: _iso(cell) or _read(cell, _PLAIN) for cell in column.parsed}
    unread = [cell for cell, moment in moments.items() if moment is None]
    by_day, by_month = ({cell: _read(cell, [form]) for cell in unread} for form in (_DAY_FIRST, _MONTH_FIRST))
    if all(by_day.values()) and all(by_month.values()) and by_day != by_month:
        cell = next(cell for cell in unread if by_day[cell] != by_month[cell])
        mark = re.sub("[0-9]", "", cell)[0]
        raise InputError(
            f"{column.place_of(cell)} could have the day or the month first, and no other date settles it. Set "
            f'{key}.date_format: "%d{mark}%m{mark}%Y" or "%m{mark}%d{mark}%Y", or write dates as 2024-12-31.'
        )
    return moments | max(by_day, by_month, key=lambda read: sum(map(bool, read.values())))


def read_dates(column: SampleColumn, date_format: str | None, key: str) -> Floats:
    """Return each sample's date as days since 1970-01-01, shape (n,). Raise `InputError` if a cell is no date.

    date_format: a format for strptime, or None to recognise it.
    key: the config section of the column's role, for messages.
    """
    if date_format:
        formats = [date_format + time for time in (_TIMES[:1] if re.search("%[HIMSp]", date_format) else _TIMES)]
        moments = {cell: _parse(cell, formats) or ("-" in cell and _iso(cell)) or None for cell in column.parsed}
    else:
        moments = _recognised(column, key)
    days = {cell: _days(moment) for cell, moment in moments.items() if moment}
    if unread := [cell for cell in moments if cell not in days]:
        raise InputError(
            f"{column.place_of(unread[0])} cannot be read as a date like the others with a four-digit year. Correct "
            f'it, or give the form in {key}.date_format, such as "%d/%m/%y". If these are labels, list the column in '
            f"{key}.categorical."
        )
    return np.array([days[cell] for cell in column.cells])


def fits_format(cells: Iterable[str], date_format: str | None) -> bool:
    """Return whether a `date_format` is given and every cell is a date in it."""
    return date_format is not None and all(_parse(cell, [date_format]) for cell in cells)
