"""Lists of column and row numbers, as they are typed: from 1, with both ends included."""

import argparse
import re

import attrs

from koopalg._support.text import counted
from koopalg.errors import KoopalgValueError

_RANGE = re.compile(r"([0-9]{1,18})(-([0-9]{1,18})?)?")


@attrs.frozen
class Range:
    """The numbers from `first` to `last`, or to the end if `last` is None."""

    first: int
    last: int | None

    def within(self, count: int, noun: str) -> range:
        """The indices, from 0, among `count` columns or rows."""
        if (highest := self.last or self.first) > count:
            raise KoopalgValueError(
                f"There is no {noun} {highest}: the table has {counted(count, noun)}."
            )
        return range(self.first - 1, self.last or count)


def parse_range(text: str) -> Range:
    """Read "6", "2-10" or "2-"."""
    if match := _RANGE.fullmatch(text.strip()):
        first = int(match[1])
        last = int(match[3]) if match[3] else None if match[2] else first
        if first >= 1 and (last is None or last >= first):
            return Range(first, last)
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a number or a range such as 6, 2-10 or 2-, counting from 1"
    )


def parse_ranges(text: str) -> list[Range]:
    """Read ranges that are separated by commas."""
    return [parse_range(part) for part in text.split(",")]


def describe(indices: list[int], noun: str) -> str:
    """Name some columns as they would be typed, such as "columns 2-4, 7"."""
    runs: list[list[int]] = []
    for number in (index + 1 for index in indices):
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    text = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"{noun}{'s' if len(indices) > 1 else ''} {text}"
