"""Fuzz for longer than the test suite does: ``python -m tests.fuzzing files --seconds 120``."""

import argparse
import itertools
import sys
import tempfile
import time
import traceback
from pathlib import Path

from tests.fuzzing.test_fuzzing import TARGETS, try_seed


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzzing", description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=float, default=60, help="how much CPU time to spend")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    places = set()
    with tempfile.TemporaryDirectory() as folder:
        for seed in itertools.count(arguments.first):
            if time.process_time() > arguments.seconds:
                break
            try:
                try_seed(arguments.target, seed, Path(folder))
            except AssertionError as error:
                frames = traceback.extract_tb(error.__cause__.__traceback__)
                last = [frame for frame in frames if "epilogit" in Path(frame.filename).parts][-1]
                if (place := f"{last.filename}:{last.lineno}") not in places:
                    places.add(place)
                    print(f"{error}\n    {error.__cause__!r} at {place}", flush=True)
    print(f"{seed - arguments.first:,} inputs, and faults in {len(places)} places")
    return bool(places)


if __name__ == "__main__":
    sys.exit(main())
