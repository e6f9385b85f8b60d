"""Run more draws than the test suite does: ``python -m tests.combinations --draws N --first K``."""

import argparse
import sys
import traceback
from collections import Counter

from tests.combinations import exact, families, features, pooling, run

KINDS = {"fits": run, "exact": exact, "pools": pooling, "families": families, "features": features}


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.combinations", description=__doc__)
    parser.add_argument("--of", choices=KINDS, default="fits", help="what to check")
    parser.add_argument("--draws", type=int, default=1000, help="how many seeds to run")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--traceback", action="store_true", help="show where each failure arose")
    arguments = parser.parse_args()
    tally = Counter(failures=0)
    for seed in range(arguments.first, arguments.first + arguments.draws):
        try:
            tally.update(KINDS[arguments.of].run_draw(seed))
        except AssertionError as error:
            tally.update(draws=1, failures=1)
            print(f"{seed}: {error}", flush=True)
            if arguments.traceback:
                traceback.print_exception(error.__cause__)
        if tally["draws"] % 500 == 0:
            print(f"{tally['draws']} draws, {tally['failures']} failures", file=sys.stderr)
    for name, count in sorted(tally.items()):
        print(f"{count:>10,} {name}")
    return bool(tally["failures"])


if __name__ == "__main__":
    sys.exit(main())
