"""Labels for Python, which holds them as the words that `write_label` wrote."""

from ridematch.routing import labels
from ridematch.runtime.jit import kernel


@kernel
def time_between(hierarchy, roads, leaving, reaching):
    start, end = labels.label_at(leaving, 0), labels.label_at(reaching, 0)
    return labels.time_between(hierarchy, roads, start, end)
