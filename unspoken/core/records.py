"""Typed results as the plain values of JSON, and back."""

from typing import Annotated, Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import PlainValidator, TypeAdapter

from unspoken.core.arrays import Array

Record = TypeVar("Record")


def _table(columns: Any) -> pd.DataFrame:
    """JSON has null for NaN, so a column of nothing else would not come back as numbers."""
    table = pd.DataFrame(columns)
    return table.astype(dict.fromkeys(table.columns[table.isna().all()], float))


# For the fields of a result.
Table = Annotated[pd.DataFrame, PlainValidator(_table)]
Values = Annotated[Array, PlainValidator(np.asarray)]


def to_plain(record: object) -> dict[str, Any]:
    """Tables and arrays stay as they are, for ``write_json``."""
    return TypeAdapter(type(record)).dump_python(record, warnings=False)


def from_plain(kind: type[Record], content: dict[str, Any]) -> Record:
    return TypeAdapter(kind).validate_python(content)
