"""The section `report` of params.yaml."""

from typing import Annotated

from pydantic import Field

from unspoken.core.section import Section


class Report(Section):
    title: Annotated[str, Field(max_length=300)] | None = None
    citation: Annotated[str, Field(max_length=2000)] | None = None  # of the data
