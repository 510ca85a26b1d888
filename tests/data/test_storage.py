from dataclasses import dataclass
from datetime import timedelta, timezone

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from impactzoo.data.errors import DataError
from impactzoo.data.specs import Spec
from impactzoo.data.storage import FORMAT_VERSION, read_fit, save_fit


@dataclass(frozen=True)
class StoredChoices(Spec):
    names: tuple[str, ...] = ("a/b", "é")


DRAWS = np.random.default_rng(0).normal(size=(2, 50))
ZONES = [None, "UTC", "Europe/Paris", "dateutil/Europe/Paris", timezone(timedelta(hours=-3.5))]
COORDINATES = [
    *(pd.date_range("2023-10-29", periods=5, freq="h", tz=zone) for zone in ZONES),
    pd.date_range("1600", periods=3, freq="YS", unit="s"),
    pd.date_range("2023", periods=3, freq="1001ns", tz="UTC"),
    ["a/b", "0", "<b>x</b>", "é日本", ""],
    pd.Index(["a/b", "0", "é"]),
    pd.Index([], dtype=str),
    np.array([], dtype=str),
    [],
    [0.5, 1.5],
    pd.RangeIndex(3),
]


def tree_over(coordinate):
    size = len(coordinate)
    posterior = xr.Dataset(
        {
            "scale": (("chain", "draw"), DRAWS, {"units": "m"}),
            "included": (("chain", "item"), np.ones((2, size), dtype=bool)),
            "gaps": ("item", np.full(size, np.nan)),
            "count": 3,
        },
        {"item": coordinate, "chain": [0, 1]},
        {"sampler": "gibbs"},
    )
    root = xr.Dataset(attrs={"seed": 3, "seconds": 0.25, "notes": "é", "nothing": ""})
    return xr.DataTree.from_dict({"/": root, "posterior": posterior, "empty": xr.Dataset()})


@pytest.fixture
def saved(tmp_path):
    save_fit(tmp_path / "fit.nc", StoredChoices(), tree_over([1, 2]))
    return tmp_path / "fit.nc"


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("coordinate", COORDINATES)
def test_round_trip_is_identical(tmp_path, coordinate):
    path, idata = tmp_path / "fit.nc", tree_over(coordinate)
    save_fit(path, StoredChoices(), idata)
    save_fit(path, *read_fit(path)[:2])
    spec, loaded, version = read_fit(path)
    path.write_bytes(b"")
    assert (spec, version) == (StoredChoices(), FORMAT_VERSION)
    xr.testing.assert_identical(idata, tree_over(coordinate))
    xr.testing.assert_identical(idata, loaded)
    assert loaded["posterior/included"].dtype == bool
    assert list(map(str, loaded["posterior"].indexes["item"])) == list(map(str, coordinate))


def test_newer_format_asks_for_an_upgrade(saved):
    with h5netcdf.File(saved, "a") as file:
        file.attrs["impactzoo_format_version"] = FORMAT_VERSION + 1
    with pytest.raises(DataError, match="Upgrade"):
        read_fit(saved)


def test_foreign_file_is_refused(tmp_path):
    xr.Dataset({"y": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(DataError, match="not an impactzoo fit"):
        read_fit(tmp_path / "other.nc")


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: b"a,b\n1,2\n",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(DRAWS[0, 0].tobytes(), bytes(8)),
    ],
)
def test_damaged_file_is_refused(saved, damage):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(DataError, match="damaged"):
        read_fit(saved)
