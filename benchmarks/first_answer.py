"""Whole processes beside the peers: with an empty compile cache, and one that other data filled.

Figures are medians of three repeats. PyMC-Marketing runs once beforehand, to fill its own cache.
"""

import compileall
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measures import report_target, timed
from benchmarks.peers import DRIVERS, ROOT, interpreter, reference_folder

OPTIONS = {
    "impact": "--response y --post 365",
    "mmm": "--response y --time date_week --channels x1,x2 --controls event_1,event_2,t",
}
MIX_PEER = "--date date_week --target y --channels x1,x2 --controls event_1,event_2,t"


def seconds(*command, folder, **environment):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "check": True}
    environment |= {k: x for k, x in os.environ.items() if not k.startswith(("JAX", "IMPACTZOO"))}
    return timed(subprocess.run, list(map(str, command)), cwd=folder, env=environment, **quiet)[1]


def ours(name, file, folder, *options):
    """Cold on other data, which is a few rows shorter and noisier, and then warm on the file."""
    other, data = Path(folder) / "other.csv", pd.read_csv(file)
    data.assign(y=data["y"] * (1 + data.index % 3 / 50))[:-3].to_csv(other, index=False)
    command = (sys.executable, "-m", "impactzoo.cli", name, *OPTIONS[name].split(), *options)
    with tempfile.TemporaryDirectory() as cold, tempfile.TemporaryDirectory() as filled:
        empty = seconds(*command, file, folder=folder, IMPACTZOO_CACHE=cold)
        seconds(*command, other, folder=folder, IMPACTZOO_CACHE=filled)
        return empty, seconds(*command, file, folder=folder, IMPACTZOO_CACHE=filled)


def main(repeats):
    impact = reference_folder() / "impact" / "paper_size.csv"
    mix = reference_folder() / "mmm" / "example.csv"
    compileall.compile_dir(ROOT / "impactzoo", quiet=1)  # As pip does on installing.
    with tempfile.TemporaryDirectory() as folder:

        def peer(name, *arguments):
            return seconds(interpreter(name), DRIVERS / f"{name}.py", *arguments, folder=folder)

        peer("pymc_mmm", mix, *MIX_PEER.split())
        runs = [
            (
                *ours("impact", impact, folder),
                peer("rust_port", impact, 365, 4_000),
                *ours("impact", impact, folder, "--priors=r", "--draws=10000", "--chains=1"),
                peer("boom", impact, 365, 10_000),
                peer("rust_port", impact, 365, 10_000),
                *ours("mmm", mix, folder),
                peer("pymc_mmm", mix, *MIX_PEER.split()),
            )
            for _ in range(repeats)
        ]
    names = ["impact cold", "impact warm", "rust 4,000", "r cold", "r warm", "boom", "rust"]
    names += ["mmm cold", "mmm warm", "pymc"]
    print((times := pd.DataFrame(runs, columns=names).median()).round(2))
    targets = [
        ("impact cold", "rust 4,000", 2.5),
        ("r cold", "boom", 1),
        ("r warm", "rust", 2),
        ("mmm cold", "pymc", 0.7),
        ("mmm warm", "pymc", 0.35),
    ]
    met = [report_target(f"{a} over {b}", times[a] / times[b], at_most=x) for a, b, x in targets]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else 3))
