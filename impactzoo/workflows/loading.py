"""Load a saved fit or a stored batch."""

from pathlib import Path
from typing import Any

from impactzoo.core.loading import load_fit
from impactzoo.data.files import FilePath
from impactzoo.workflows.batch.result import load_batch


def load(path: FilePath) -> Any:
    """Load a fit that `Fit.save` wrote, or a batch from its store. Neither holds code."""
    return load_batch(path) if Path(path).expanduser().is_dir() else load_fit(path)
