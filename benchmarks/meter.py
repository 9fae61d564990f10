"""Run a command, and write its seconds and its peak memory in bytes on standard error.

A child's peak starts at that of its parent, which is large in the harness. So commands start from this small script.
"""

import os
import sys
import time

MARK = "meter:"


def main(command: list[str]) -> int:
    began = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    os.write(2, f"\n{MARK} {time.perf_counter() - began} {peak}\n".encode())  # in one piece, as MPI ranks share it
    return os.waitstatus_to_exitcode(status)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
