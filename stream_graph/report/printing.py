"""Print to a stream that may be closed, or unable to encode a name."""

import contextlib
import os
from typing import TextIO


def say(text: str, stream: TextIO | None) -> None:
    """Print, unless nobody is listening any more: that is no reason to lose a run's results."""
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError:
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())  # or Python would complain as it exits
