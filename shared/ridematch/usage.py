"""What this process costs, for the cluster's status and metrics."""

import resource
import sys
from pathlib import Path


def resident_bytes() -> int:
    """Memory in use, with the shared pages of the map. Without /proc, its peak so far."""
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    except OSError:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak if sys.platform == "darwin" else peak * 1024
