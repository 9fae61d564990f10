"""Import the libraries that only some formats need."""

from importlib import import_module
from typing import Any

from ingest.reading import Reading


def needed(reading: Reading, module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        cause = f"reading {reading.summary.format} needs {module}"
        raise reading.error(cause, remedy=f"install it with: pip install 'streamgraph[{extra}]'") from None
