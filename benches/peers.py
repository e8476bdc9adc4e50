"""Times the release binary against peers in the same run, and prints the ratios.

pip install -r benches/requirements.txt
cargo build --release && python benches/peers.py
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

ROOT = Path(__file__).resolve().parent.parent
OPEN_MICROSECONDS = 1_709_562_600_000_000  # 2024-03-04 09:30 in New York
DAY_MICROSECONDS = 23_400_000_000


def one_day(ticks: int, symbols: int) -> pa.Table:
    """A seeded day of trades: one market factor, noise, and prices in whole cents."""
    random = np.random.default_rng(1)
    times = OPEN_MICROSECONDS + np.sort(random.integers(0, DAY_MICROSECONDS, ticks))
    assets = random.integers(0, symbols, ticks)
    log_prices = np.cumsum(random.normal(0, 0.01 / np.sqrt(ticks), ticks))
    order = np.argsort(assets, kind="stable")
    for own in np.split(order, np.cumsum(np.bincount(assets))[:-1]):
        log_prices[own] += np.cumsum(random.normal(0, 0.01 / np.sqrt(len(own)), len(own)))
    log_prices += random.normal(0, 1e-4, ticks)
    return pa.table(
        {
            "time": pa.array(times, pa.timestamp("us", "UTC")),
            "symbol": pa.array([f"S{asset:03}" for asset in range(symbols)]).take(assets),
            "price": np.round((50 + assets) * np.exp(log_prices), 2),
        }
    )


def write_csv(table: pa.Table, path: Path) -> None:
    spaced = table["time"].cast(pa.string())
    rfc3339 = pc.replace_substring(spaced, " ", "T")
    options = pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none")
    pyarrow.csv.write_csv(table.set_column(0, "time", rfc3339), path, options)


def peak_megabytes(command: list[str]) -> float:
    """Measured from a fresh, small interpreter, since a child inherits its parent's peak."""
    script = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    kibibytes = subprocess.run([sys.executable, "-c", script, *command], capture_output=True, check=True).stdout
    return int(kibibytes) * 1024 / 1e6


def median_seconds(rivals: list[Callable[[], object]], rounds: int) -> list[float]:
    """The rivals take turns, so that a busy machine slows them alike. The first round only warms up."""
    seconds: list[list[float]] = [[] for _ in rivals]
    for _ in range(rounds + 1):
        for rival, times in zip(rivals, seconds, strict=True):
            start = time.perf_counter()
            rival()
            times.append(time.perf_counter() - start)
    return [statistics.median(times[1:]) for times in seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description="Times tickrisk against its peers.")
    parser.add_argument("--binary", default=str(ROOT / "target/release/tickrisk"))
    parser.add_argument("--ticks", type=int, default=5_000_000)
    parser.add_argument("--symbols", type=int, default=100)
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ticks.csv"
        write_csv(one_day(arguments.ticks, arguments.symbols), path)
        replay = [arguments.binary, "replay", "--json", "--calendar", "XNYS", str(path)]
        ours, theirs = median_seconds(
            [lambda: subprocess.run(replay, capture_output=True, check=True), lambda: pyarrow.csv.read_csv(path)],
            arguments.rounds,
        )
        print(f"{arguments.ticks:,} ticks in {arguments.symbols} symbols, {os.cpu_count()} cores")
        print(f"tickrisk replay        {ours:.3f} s, {peak_megabytes(replay):.0f} MB")
        print(f"pyarrow.csv.read_csv   {theirs:.3f} s")
        print(f"ratio                  {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
