"""Times the release binary against peers in the same run, and prints the ratios.

pip install -r benches/requirements.txt
python benches/peers.py [PART...]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import arch
import batch
import histories
import numpy as np
import polars
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
import threadpoolctl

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


def build() -> dict[str, str]:
    """The release binary and the benchmarks, by name."""
    command = ["cargo", "build", "--release", "--bins", "--bench=stages", "--bench=wire", "--message-format=json"]
    lines = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    built = [artifact for artifact in map(json.loads, lines) if artifact.get("executable")]
    return {artifact["target"]["name"]: artifact["executable"] for artifact in built}


def report(work: str, ours: float, peer: str, theirs: float) -> None:
    print(f"{work}: {ours:.4g} s; {peer} {theirs:.4g} s; ratio {ours / theirs:.2f}", flush=True)


class Bench:
    def __init__(self, folder: Path) -> None:
        self.programs, self.folder = build(), folder

    def stage(self, *arguments: object) -> list[float]:
        command = [self.programs["stages"], *map(str, arguments)]
        return [float(value) for value in json.loads(subprocess.run(command, capture_output=True, check=True).stdout)]

    def replay_command(self, path: Path, *flags: str) -> list[str]:
        return [self.programs["tickrisk"], "replay", "--json", "--calendar", "XNYS", *flags, str(path)]

    def replay(self, path: Path) -> Callable[[], object]:
        return lambda: subprocess.run(self.replay_command(path), stdout=subprocess.DEVNULL, check=True)

    def files(self) -> None:
        table, csv, parquet = one_day(5_000_000, 100), self.folder / "ticks.csv", self.folder / "ticks.parquet"
        write_csv(table, csv)
        pyarrow.parquet.write_table(table, parquet)
        times, prices = table["time"].cast(pa.int64()).to_numpy(), table["price"].to_numpy()
        assets = table["symbol"].combine_chunks().dictionary_encode().indices.to_numpy().astype(np.int64)
        rivals: list[Callable[[], object]] = [
            self.replay(csv),
            lambda: pyarrow.csv.read_csv(csv),
            self.replay(parquet),
            lambda: polars.read_parquet(parquet),
            lambda: batch.kernel(times, assets, prices, 100, 20),
        ]
        # OpenBLAS's idle threads spin, and would slow whatever comes next.
        with threadpoolctl.threadpool_limits(1, "blas"):
            from_csv, read_csv, from_parquet, read_parquet, kernel = median_seconds(rivals, 7)
        report("replay 5M ticks from CSV", from_csv, "pyarrow and the batch", read_csv + kernel)
        report("replay 5M ticks from Parquet", from_parquet, "polars and the batch", read_parquet + kernel)
        alone, with_tapes = self.stage("streaming", parquet)
        report("refresh time and kernel, streaming", alone, "the batch", kernel)
        report("the same, with each tick's logarithm filed", with_tapes, "the batch", kernel)

    def product(self) -> None:
        left, right = np.random.default_rng(1).normal(size=(2, 4000, 500))
        with threadpoolctl.threadpool_limits(1, "blas"):
            (theirs,) = median_seconds([lambda: left.T @ right], 7)
        report("the product at 500 assets", self.stage("product", 500, 4000)[0], "one-thread OpenBLAS", theirs)

    def close(self) -> None:
        for assets, ticks in [(100, 500_000), (100, 5_000_000), (500, 5_000_000)]:
            published, pause, learning = self.stage("close", assets, ticks)
            print(
                f"close to published forecast, {assets} assets and {ticks:,} ticks: {published:.3f} s; "
                f"to the next tick {pause:.3f} s; learning the 1,000 days {learning:.1f} s",
                flush=True,
            )

    def scale(self) -> None:
        small, large = self.folder / "small.parquet", self.folder / "large.parquet"
        pyarrow.parquet.write_table(one_day(5_000_000, 500), small)
        pyarrow.parquet.write_table(one_day(50_000_000, 500), large)
        few, many = median_seconds([self.replay(small), self.replay(large)], 3)
        report("replay 50M ticks in 500 assets", many, "5M", few)
        print(
            f"its peak memory, with live risk: {peak_megabytes(self.replay_command(large, '--risk-every=1h')):.0f} MB"
        )
        alone, crowded = self.stage("bystanders")
        report("2M ticks beside 999 portfolios that hold none of their symbols", crowded, "without them", alone)

    def models(self) -> None:
        path = self.folder / "history.csv"
        percent = 100 * histories.write(path, 1, realized=False)[:, 0]
        (theirs,) = median_seconds([lambda: arch.arch_model(percent).fit(disp="off").std_err], 21)
        first, again = self.stage("fit", "garch", path)
        report("GARCH(1,1) on 2,500 days, with standard errors", first, "arch", theirs)
        report("its refit a day later", again, "arch", theirs)
        for assets in (6, 30, 500):
            histories.write(path, assets, realized=False)
            first, again = self.stage("fit", "dcc", path)
            print(f"DCC on {assets} assets: {first:.3f} s with standard errors; refit {again:.3f} s", flush=True)
        histories.write(path, 5, realized=True)
        program = self.programs["tickrisk"]
        listed = json.loads(subprocess.run([program, "models", "--json"], capture_output=True, check=True).stdout)
        seconds = {}
        for model in [entry["name"] for entry in listed] + ["varfima --option full=true"]:
            started = time.perf_counter()
            subprocess.run([program, "fit", path, "--model", *model.split()], stdout=subprocess.DEVNULL, check=True)
            seconds[model] = time.perf_counter() - started
        slowest = sorted(seconds, key=lambda model: -seconds[model])[:4]
        print("the slowest fits to 5 assets:", ", ".join(f"{model} {seconds[model]:.2f} s" for model in slowest))

    def wire(self) -> None:
        subprocess.run([self.programs["wire"]], check=True)


def main() -> None:
    parts = ["files", "product", "close", "scale", "wire", "models"]
    parser = argparse.ArgumentParser(description="Times tickrisk against its peers.")
    parser.add_argument("parts", nargs="*", default=parts, metavar="PART", help=", ".join(parts))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        print(f"{os.cpu_count()} cores", flush=True)
        for part in arguments.parts:
            getattr(bench, part)()


if __name__ == "__main__":
    main()
