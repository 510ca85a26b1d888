"""The groups of a fit's DataTree: how they are put together, and their default contents."""

import json
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
import xarray as xr

from impactzoo.data.categories import codes_among, declared_categories, is_category
from impactzoo.inference.sites import Draws

SAMPLE = ("chain", "draw")


def tree(
    groups: dict[str, xr.Dataset], stats: Draws, notes: Sequence[str], **attributes: str | int
) -> xr.DataTree:
    """The groups in ArviZ's layout, with the chains and the draws numbered."""
    if stats:
        variables = {name: (SAMPLE, values) for name, values in stats.items()}
        groups = groups | {"sample_stats": xr.Dataset(variables)}
    numbered = {
        name: group.assign_coords(
            {dim: np.arange(group.sizes[dim]) for dim in SAMPLE if dim in group.sizes}
        )
        for name, group in groups.items()
    }
    root = xr.Dataset(attrs=attributes | {"notes": json.dumps(notes)})
    return xr.DataTree.from_dict({"/": root} | numbered)


def sites_group(sites: Draws) -> xr.Dataset:
    """A variable for each site, with its original name in the attribute `site`.

    netCDF allows no slash in a name, so a scope's slash becomes a dot.
    """
    variables = {}
    for site, values in sites.items():
        name = site.replace("/", ".") + ("_" if site in SAMPLE else "")
        dims = (*SAMPLE, *(f"{name}_dim_{axis}" for axis in range(values.ndim - 2)))
        variables[name] = (dims, values, {"site": site})
    return xr.Dataset(variables)


def table_group(table: pd.DataFrame) -> xr.Dataset:
    """The columns of a table, with its categories numbered."""
    levels = {
        name: declared_categories(cells) for name, cells in table.items() if is_category(cells)
    }
    columns = {
        name: codes_among(cells, levels[name]) if name in levels else cells.to_numpy()
        for name, cells in table.items()
    }
    return columns_group(columns, levels)


def columns_group(columns: Mapping[str, np.ndarray], levels: Mapping[str, Any]) -> xr.Dataset:
    """Columns of one length. One that `levels` names holds places in that list of categories."""
    variables = {
        f"column_{quote(name, safe='')}": ("row", values, {"column": name})
        for name, values in columns.items()
    }
    return xr.Dataset(variables, attrs={"levels": json.dumps(levels)})


def stored_table(group: Any) -> pd.DataFrame:
    """The table that `table_group` or `columns_group` stored."""
    table = pd.DataFrame(
        {x.attrs.get("column", k.removeprefix("column_")): x.values for k, x in group.items()}
    )
    for name, levels in json.loads(group.attrs["levels"]).items():
        table[name] = pd.Categorical.from_codes(table[name], levels)
    return table
