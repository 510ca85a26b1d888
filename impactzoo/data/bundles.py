"""Many small records of arrays in one compressed Parquet file. It holds no code.

A record is a dictionary whose values are arrays, indexes, JSON values or further records. The file
has a row for each record: its `name`, a JSON `layout`, and the arrays' little-endian bytes.
"""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from impactzoo.data.errors import DataError
from impactzoo.data.files import atomic_path
from impactzoo.data.storage import zone_name

Record = dict[str, Any]


def write_bundle(path: Path, records: Mapping[str, Record]) -> None:
    """Write the records atomically, with checksums."""
    import pyarrow as pa
    from pyarrow import parquet

    layouts, contents = [], []
    for record in records.values():
        arrays: list[bytes] = []
        layouts.append(json.dumps(_encode(record, arrays)))
        contents.append(b"".join(arrays))
    table = pa.table(
        {"name": list(records), "layout": layouts, "arrays": pa.array(contents, pa.large_binary())}
    )
    options = {"use_dictionary": False, "write_statistics": ["name"], "write_page_checksum": True}
    with atomic_path(path) as temporary:
        parquet.write_table(table, temporary, row_group_size=1, compression="zstd", **options)


def read_record(path: Path, name: str) -> Record:
    """Read one record that `write_bundle` wrote."""
    import pyarrow as pa
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(path, page_checksum_verification=True) as file:
            place = file.read(["name"])["name"].to_pylist().index(name)
            (row,) = file.read_row_group(place).to_pylist()
        return _decode(json.loads(row["layout"]), row["arrays"])
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
        raise DataError(
            f"{path} is missing or damaged. Delete the file of the same name in the store's folder "
            "chunks, and fit the batch again."
        ) from None


def _encode(value: Any, arrays: list[bytes]) -> Any:
    match value:
        case dict():
            return {"record": {name: _encode(item, arrays) for name, item in value.items()}}
        case pd.DatetimeIndex(tz=zone) if zone is not None:
            instants = value.tz_convert(None).to_numpy()
            return {"times": _encode(instants, arrays), "zone": zone_name(zone)}
        case pd.Index():
            return {"index": _encode(value.to_numpy(), arrays)}
        case np.ndarray():
            dtype, start = value.dtype.newbyteorder("<"), sum(map(len, arrays))
            arrays.append(value.astype(dtype, copy=False).tobytes())
            return {"array": [dtype.str, value.shape, start]}
    return {"value": value}


def _decode(layout: Any, content: bytes) -> Any:
    match layout:
        case {"record": items}:
            return {name: _decode(item, content) for name, item in items.items()}
        case {"times": values, "zone": zone}:
            return pd.DatetimeIndex(_decode(values, content), tz="UTC").tz_convert(zone)
        case {"index": values}:
            return pd.Index(_decode(values, content))
        case {"array": [dtype, shape, start]}:
            return np.frombuffer(content, dtype, math.prod(shape), start).reshape(shape).copy()
    return layout["value"]
