"""The examples and the import paths of the released manual, unchanged, on today's code."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import pytest

import impactzoo as iz
from tests.support.zoo import table

MANUAL = Path(__file__).parent / "stored" / "manual_8645d7a"


@pytest.mark.slow
@pytest.mark.filterwarnings("error::impactzoo.ConvergenceWarning")
@pytest.mark.parametrize("page", sorted(page.name for page in MANUAL.glob("*.txt")))
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(compile((MANUAL / page).read_text(encoding="utf-8"), page, "exec"), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("path", (MANUAL / "paths.list").read_text(encoding="utf-8").split())
def test_a_documented_path_imports(path):
    module, _, name = path.rpartition(".")
    assert getattr(import_module(module), name).__name__.endswith(name)


def test_an_old_hook_on_a_subclass_is_called_and_reaches_its_parent():
    @dataclass(frozen=True, kw_only=True)
    class FirstRows(iz.ABTest):
        def _bind(self, table):
            return super()._bind(table[:10])

    model = FirstRows(response="y", variant="on")
    assert model.bind(table()).statistics["n"].sum() == 10
    assert callable(iz.GLM("y ~ a")._bind(table()).target("auto").kernel.step)


def test_an_old_hook_on_a_mixin_is_called():
    class Wary:
        def _cautions(self):
            return ["Take care."]

    class WaryFit(Wary, iz.core.Fit):
        pass

    assert WaryFit(None, None).cautions() == ["Take care."]
