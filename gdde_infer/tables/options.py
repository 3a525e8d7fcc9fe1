"""The keys that say how to read a table."""

from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field

from gdde_infer.sections import Section, Text, Whole, as_list
from gdde_infer.tables import headings

Filter = dict[str, Annotated[tuple[Text, ...], BeforeValidator(as_list)]]


class TableSettings(Section):
    """How to read a table, and which of its rows to take."""

    file: Text | None = None
    sheet: Text | None = None
    encoding: Text | None = None
    delimiter: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[Whole, Field(ge=0)] | None = None
    date_format: Text | None = None
    where: Filter = {}
    exclude: Filter = {}

    # What a kind of model knows of its tables, which helps to find their header and delimiter.
    timed: ClassVar[bool] = False  # every row has a time beside its value

    @staticmethod
    def expects(key: str) -> bool:
        """Whether such a table might have a column with this `name_key`."""
        return key in headings.TIME | headings.YEAR
