"""What later releases must keep: the public names and signatures, and stored fits."""

import inspect
import json
from pathlib import Path

import pandas as pd
import pytest

import impactzoo as iz
from impactzoo import compat

HERE = Path(__file__).parent
STORED = HERE / "stored" / "format_1"
SUMMARIES = json.loads((STORED / "summaries.json").read_text(encoding="utf-8"))


def public_interface():
    """A line for each public function, class and method, with its arguments and their defaults."""
    from typer.main import get_command

    from impactzoo.cli import app

    def described(name, function):
        arguments = [
            x.replace(annotation=x.empty, default=x.default if repr(x.default)[0] != "<" else ...)
            if x.default is not x.empty
            else x.replace(annotation=x.empty)
            for x in inspect.signature(function).parameters.values()
        ]
        return f"{name}{inspect.Signature(arguments)}"

    things = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (iz, compat, iz.datasets)
        for name in module.__all__
    }
    results = [type(iz.load(STORED / name)) for name in SUMMARIES]
    for name, thing in (things | {kind.__name__: kind for kind in results}).items():
        if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
            yield name
            continue
        if thing not in results:
            yield described(name, thing)
        for method, function in inspect.getmembers(thing, inspect.isfunction):
            if not method.startswith("_"):
                yield described(f"{name}.{method}", function)
    for name, command in get_command(app).commands.items():
        yield f"impactzoo {name} " + " ".join(each.opts[0] for each in command.params)


def test_the_public_interface_is_the_pinned_one():
    pinned = (HERE / "public_interface.txt").read_text(encoding="utf-8").splitlines()
    assert sorted(public_interface()) == pinned


@pytest.mark.parametrize("name", SUMMARIES)
def test_format_1_opens_whole(name, tmp_path):
    stored = iz.load(STORED / name)
    expected = pd.DataFrame(SUMMARIES[name]["summary"], dtype=float)
    pd.testing.assert_frame_equal(stored.summary().reset_index(drop=True).astype(float), expected)
    for fit in [stored[key] for key in stored] if name == "batch" else [stored]:
        groups = {group: sorted(node.data_vars) for group, node in fit.idata.children.items()}
        assert groups == SUMMARIES[name]["groups"]
        assert fit.diagnose().table.size
        assert fit.log_likelihood().notnull().all()
        assert "<table>" in fit._repr_html_()
        assert fit.plot().png()
