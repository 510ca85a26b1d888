"""Opening what was stored."""

from pathlib import Path
from typing import Any

from impactzoo.data.files import FilePath
from impactzoo.models.batch.result import load_batch
from impactzoo.models.comparisons.regression import ComparedGLM  # noqa: F401  A stored type.
from impactzoo.models.fit import load_fit


def load(path: FilePath) -> Any:
    """The fit in a file that `Fit.save` wrote, or the batch in a store. Neither holds code."""
    return load_batch(path) if Path(path).expanduser().is_dir() else load_fit(path)
