import gc
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# The workers and their subprocesses share one compile cache, which starts empty.
if "IMPACTZOO_CACHE" not in os.environ:
    CACHE = tempfile.TemporaryDirectory()
    os.environ["IMPACTZOO_CACHE"] = CACHE.name

# Tracing makes millions of lasting objects, and these spare looking at them and labelling them.
gc.set_threshold(200_000)
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
# Code that runs once need not be optimised. The samplers set their own level.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0")


def pytest_itemcollected(item):
    if "reference" in item.fixturenames:
        item.add_marker("reference")


@pytest.fixture(scope="session")
def reference():
    """The folder of outside data and other tools' answers, which is not ours to distribute."""
    folder = os.environ.get("IMPACTZOO_REFERENCE")
    if not (folder and Path(folder).is_dir()):
        pytest.skip("no reference data: set IMPACTZOO_REFERENCE to its folder")
    return Path(folder)


@pytest.fixture
def float64():
    """Double precision, for tests that call JAX code below the public interface."""
    import jax

    with jax.enable_x64(True):
        yield
