"""Opening a stored fit."""

from impactzoo.core.fit import Fit
from impactzoo.core.model import Model
from impactzoo.data.errors import DataError
from impactzoo.data.files import FilePath
from impactzoo.data.storage import read_fit


def load_fit(path: FilePath) -> Fit:
    """Read a fit that `Fit.save` wrote. The file holds no code."""
    model, idata, version = read_fit(path)
    if not isinstance(model, Model):
        raise DataError(f"{path} holds no model. Give a file written by `fit.save`.")
    # Format 1 names a default where it had one, and lacks the fields that were added since.
    return (model._under_first_defaults() if version == 1 else model).make_fit(idata)
