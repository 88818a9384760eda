"""Run the named benchmarks, or all of them, and print each one's table."""

import argparse
import importlib
import os
import platform
from importlib.metadata import version
from pathlib import Path

# Every module here that has a `main`.
NAMES = [
    path.stem
    for path in sorted(Path(__file__).parent.glob("[a-z]*.py"))
    if "\ndef main(" in path.read_text()
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="name", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if set(names) - set(NAMES):
        parser.error(f"the benchmarks are: {', '.join(NAMES)}")
    # So that a time in memory is that of one core, for the peers too.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    importlib.import_module("xhydrofreq")
    packages = (f"{name} {version(name)}" for name in ("numpy", "scipy", "xarray", "dask", "xclim"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {', '.join(packages)}")
    for name in names:
        print(f"\n## {name}")
        importlib.import_module(f"{__package__}.{name}").main()
