"""Runs the program, for checks that work out its figures again with code that shares nothing with it."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[2]
# `TICKRISK` can name another build to check, such as the release one.
BINARY = os.environ.get("TICKRISK", str(ROOT / "target/debug/tickrisk"))

Floats = NDArray[np.float64]


def run(folder: Path, *arguments: str) -> list[Any]:
    """What a command prints with `--json`: a value for each line."""
    done = subprocess.run([BINARY, *arguments, "--json"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def replay_closes(folder: Path, *arguments: str) -> list[Any]:
    """The `close` messages of a replay."""
    return [message for message in run(folder, "replay", *arguments) if message["type"] == "close"]


def write_days(path: Path, columns: dict[str, Floats]) -> None:
    """Writes a CSV file with a row for each day from 2010 on, and every digit of each number."""
    rows = np.column_stack(list(columns.values())).tolist()
    dates = np.datetime64("2010-01-01") + np.arange(len(rows))
    lines = [",".join([str(date), *map(repr, row)]) for date, row in zip(dates, rows, strict=True)]
    path.write_text("\n".join([",".join(["date", *columns]), *lines]) + "\n")


def assert_within(what: str, ours: Any, theirs: Any, tolerance: float, *, relative: bool = False) -> None:
    """Holds every entry to the tolerance, and prints the largest difference for `pytest -s`."""
    assert np.shape(ours) == np.shape(theirs), what
    differences = np.abs(np.asarray(ours, dtype=float) - theirs)
    largest = np.max(differences / np.abs(theirs) if relative else differences)
    print(f"{what}: {largest:.1e}")
    assert largest <= tolerance, f"{what}: {ours} against {theirs}"
