"""The flags that settle how an interval file is read, shared by the commands that take one."""

from enum import StrEnum
from typing import Annotated

import typer


class DateOrder(StrEnum):
    mdy = "mdy"
    dmy = "dmy"
    ymd = "ymd"


class Edge(StrEnum):
    start = "start"
    end = "end"


class DecimalMark(StrEnum):
    point = "point"
    comma = "comma"


Dates = Annotated[DateOrder | None, typer.Option(case_sensitive=False, help="The order of a date such as 01/02/26.")]
Stamps = Annotated[Edge | None, typer.Option(case_sensitive=False, help="Which edge of its interval a time marks.")]
Decimal = Annotated[DecimalMark | None, typer.Option(case_sensitive=False, help="The decimal mark in 1,234 or 1.234.")]
