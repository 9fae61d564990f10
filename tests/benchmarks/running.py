"""Run the harness on a tiny configuration, and read what it wrote."""

import csv
from pathlib import Path

from benchmarks import __main__ as harness

TINY = Path(__file__).with_name("tiny.toml")


def run(*arguments):
    status = harness.main([str(TINY), *arguments])
    (folder,) = Path("benchmarks/results").iterdir()
    return status, folder


def rows(folder, name):
    with open(folder / f"{name}.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def notes(folder):
    return (folder / "ratios.md").read_text(encoding="utf-8")


def stand_in(name, script):
    path = Path(name)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return f"{name}={name}"
