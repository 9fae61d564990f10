"""The least that a program like ours does at start-up: import the five dependencies, and run one cached kernel."""

import numba
import numpy as np
import pyarrow  # noqa: F401
import rich  # noqa: F401
import typer  # noqa: F401


@numba.njit(cache=True)
def total(values: np.ndarray) -> int:
    return values.sum()


if __name__ == "__main__":
    print(total(np.arange(10)))
