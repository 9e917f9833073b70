"""Measure corrplex beside its peers and baselines, and print Markdown tables.

docs/benchmarks.md gives the method, and `--update docs/benchmarks.md` refreshes its figures.
"""

import argparse
import os
import platform
import re
import sys
import time
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import default_law
import files
import growth
import losses
import peers
import reach
import real_matrices
import studies
import versus_tools
from measuring import MissingPeer, alternating, poissons
from threadpoolctl import threadpool_limits

import corrplex as cx

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        *(peers.corner, peers.norta, peers.probabilit, peers.extreme),
        *(peers.draws, peers.backward, peers.compound, files.reading),
        *(versus_tools.transport, versus_tools.reorder),
        *(losses.totals, losses.aggregation, losses.worst, losses.capital_command),
        *(default_law.smooth, default_law.pmf),
        *(real_matrices.real, real_matrices.alone),
        *(studies.series, studies.groups, studies.keep, studies.moments),
        *(growth.bounds, growth.variables, growth.means, growth.collateral, reach.reach),
    )
}


def machine():
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    versions = [f"Python {platform.python_version()}"]
    for name in (
        "corrplex",
        "NumPy",
        "SciPy",
        "highspy",
        "POT",
        "probabilit",
        "GEMAct",
        "aggregate",
        "statsmodels",
    ):
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}. {', '.join(versions)}."


def update(page, name, text):
    """Replace what stands between the page's two marks for ``name``."""
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, opened, rest = page.read_text(encoding="utf-8").partition(start)
    _, closed, after = rest.partition(end)
    if not (opened and closed):
        sys.exit(f"{page} has no place for {name!r}. Add the lines {start} and {end}.")
    page.write_text(f"{before}{start}\n\n{text}\n\n{end}{after}", encoding="utf-8")


def parse(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; all if none"
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    mode.add_argument("--update", type=Path, metavar="PAGE", help="also write the tables into this page")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"no benchmark is called {unknown[0]!r}. Choose from {', '.join(BENCHMARKS)}.")
    if options.update and not options.update.is_file():
        parser.error(f"{options.update} is not a file.")
    return options


def main(arguments=None):
    options = parse(arguments)
    print(machine())
    if options.update:
        update(options.update, "machine", machine())
    # Load the solvers now, so that no benchmark is charged for an import.
    for method in "auto", "extreme", "gaussian":
        cx.calibrate(poissons(3), alternating(3), method=method)
    for name in options.names or BENCHMARKS:
        print(f"\n### {BENCHMARKS[name].__doc__} (`{name}`)\n", flush=True)
        start = time.perf_counter()
        try:
            with threadpool_limits(1):
                table = BENCHMARKS[name](options.quick)
        except MissingPeer as skipped:
            print(skipped)
            continue
        print(table, flush=True)
        print(f"({name} took {time.perf_counter() - start:.0f} s)", file=sys.stderr)
        if options.update:
            update(options.update, name, table)


if __name__ == "__main__":
    sys.stdout.reconfigure(encoding="utf-8")
    main()
