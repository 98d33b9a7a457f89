"""The command line."""

import argparse
import importlib
import os
import signal
import sys

from bench.errors import BenchError

_COMMANDS = {
    "demo": ("bench.demo", "index Fashion-MNIST and search it"),
    "run": ("bench.run", "measure abs against its peers and write the results in docs/"),
    "paper": (
        "bench.paper.run",
        "repeat the paper's experiments and fill in bench/paper/README.md",
    ),
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench")
    commands = parser.add_subparsers(dest="command", required=True)
    # Idle BLAS threads would otherwise spin on the cores that are being timed.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    for name, (module, summary) in _COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        # Only the chosen command is imported, because the demo needs few packages.
        if sys.argv[1:2] == [name]:
            command = importlib.import_module(module)
            command.configure(subparser)
    given = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return int(command.main(given))
    except BenchError as error:
        print(f"bench: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


if __name__ == "__main__":
    sys.exit(main())
