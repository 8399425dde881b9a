"""`make chaos`: python -m benchmarks.chaos [--seed N] [--seconds S] [--map OSM_FILE]"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks.chaos.run import run
from ridematch import RidematchError

_FINDINGS_SHOWN = 20


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.chaos")
    parser.add_argument("--seed", type=int, default=1, help="picks the faults and the trips")
    parser.add_argument(
        "--seconds", type=float, default=120, help="each fault strikes at least once"
    )
    parser.add_argument("--map", type=Path, help="an OSM file; by default a generated region")
    arguments = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="ridematch-chaos-"))
    try:
        ledger = run(folder, arguments.seed, arguments.seconds, arguments.map)
    except RidematchError as error:
        print(f"error: {error} (the cluster's logs are in {folder})", file=sys.stderr)
        return 2
    for name, count in sorted(ledger.tally.items()):
        print(f"{count:8,}  {name}")
    if ledger.findings:
        print(*ledger.findings[:_FINDINGS_SHOWN], sep="\n")
        print(f"FAILED with {len(ledger.findings)} findings. The cluster's data is in {folder}")
        return 1
    shutil.rmtree(folder)
    print("Passed: no write was lost, no seat was sold twice, and no answer was wrong.")
    return 0


sys.exit(main())
