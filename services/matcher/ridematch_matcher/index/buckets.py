"""Files trips in *buckets* of like windows, each of which is a tree whose leaves are pages.

A full page is split by halving the region of its origins or that of its destinations, in turn, so
a scan can pass over a whole branch. Below the smallest regions it is just cut in two. Two pages
that have grown short are joined again. A tree is thus as fine as its trips are dense.
"""

from ridematch.packed.layout import NONE
from ridematch.routing.network import UNREACHABLE
from ridematch.runtime.jit import part, step, wide
from ridematch_matcher.index.arrays import (
    PAGE_LENGTH,
    SKETCH_NODES,
    Branch,
    IndexArrays,
    prefix_of,
)
from ridematch_matcher.index.detour_keys import GRADES, TAXI, UNANCHORED, allowance_of, anchors_of
from ridematch_matcher.index.regions import HALVINGS, NOWHERE, WHOLE_MAP, Regions, surplus_of

# The allowance and the surplus of a branch with no trips.
_NOTHING = -2 * UNREACHABLE
_SKETCH_WORDS = 2 * SKETCH_NODES


@step
def _position(index: IndexArrays, name: int) -> int:
    """The row of the bucket that has this name, or of that before which it belongs."""
    low, high = 0, index.counts[0].buckets
    while low < high:
        middle = (low + high) >> 1
        if index.buckets[middle].name < name:
            low = middle + 1
        else:
            high = middle
    return low


@step
def _new_branches(index: IndexArrays, parent: int, depth: int, origins: int, ends: int) -> int:
    """Allocate two empty branches side by side. A root leaves the second unused."""
    counts = index.counts[0]
    first = counts.free_branches
    if first == NONE:
        first = counts.branches
        counts.branches += 2
    else:
        counts.free_branches = index.branches[first].parent
    for branch in index.branches[first : first + 2]:
        branch.allowance = branch.surplus = _NOTHING
        branch.children = branch.page = NONE
        branch.origins, branch.destinations = origins, ends
        branch.depth, branch.parent = depth, parent
    return first


@step
def open_bucket(index: IndexArrays, name: int, opens: int, closes: int) -> int:
    """Find or make a bucket, widen it for a window, and return its root.

    There must be room for a bucket and its root.
    """
    counts = index.counts[0]
    at, end = _position(index, name), counts.buckets
    bucket = index.buckets[at]
    if at == end or bucket.name != name:
        for row in range(end, at, -1):
            index.buckets[row] = index.buckets[row - 1]
        counts.buckets += 1
        bucket.name, bucket.opens, bucket.closes = name, opens, closes
        region = NOWHERE if name % GRADES in (UNANCHORED, TAXI) else WHOLE_MAP
        bucket.root = _new_branches(index, name, wide(0), region, region)
    bucket.opens, bucket.closes = min(bucket.opens, opens), max(bucket.closes, closes)
    return bucket.root


@step
def _is_halved(branch: Branch) -> bool:
    """Whether a branch's children have regions of their own."""
    return branch.origins != NOWHERE and branch.depth < 2 * HALVINGS


@step
def _child_for(regions: Regions, branch: Branch, key: int, chance: int) -> int:
    """The child to which a key belongs. Where either will do, a bit of `chance` says which."""
    if not _is_halved(branch):
        return branch.children + (chance & 1)
    anchor = anchors_of(key)[branch.depth & 1]
    return int(branch.children + (regions.of_node[anchor] >> HALVINGS - 1 - branch.depth // 2 & 1))


@step
def _count_in(regions: Regions, branch: Branch, key: int) -> None:
    branch.allowance = max(branch.allowance, allowance_of(key))
    branch.surplus = max(branch.surplus, surplus_of(regions, branch, key))


@part
def _append(index: IndexArrays, regions: Regions, number: int, key: int) -> int:
    """Give a key the next entry of a leaf, which gets a page if it has none."""
    counts, leaf = index.counts[0], index.branches[number]
    if leaf.page == NONE:
        if counts.free_page == NONE:
            leaf.page = counts.pages
            counts.pages += 1
        else:
            leaf.page, counts.free_page = counts.free_page, index.pages[counts.free_page].branch
        page = index.pages[leaf.page]
        page.entry_count, page.branch, page.ever_needed = 0, number, 0
    page = index.pages[leaf.page]
    entry = leaf.page * PAGE_LENGTH + page.entry_count
    page.entry_count += 1
    index.keys[entry] = key
    _count_in(regions, leaf, key)
    return int(entry)


@part
def _move(index: IndexArrays, source: int, target: int) -> None:
    index.keys[target], index.entries[target] = index.keys[source], index.entries[source]
    index.stated[target], index.needed[target] = index.stated[source], index.needed[source]
    index.pages[target // PAGE_LENGTH].ever_needed |= index.needed[target] != 0
    for word in range(_SKETCH_WORDS if len(index.sketches) else 0):
        index.sketches[target * _SKETCH_WORDS + word] = index.sketches[
            source * _SKETCH_WORDS + word
        ]
    prefix_of(index.words, index.entries[target].start).entry = target


@part
def _refile(index: IndexArrays, regions: Regions, source: int, target: int) -> None:
    """Move a leaf's trips to another, or to the children of that, and free its page."""
    counts, leaf, branch = index.counts[0], index.branches[source], index.branches[target]
    number, leaf.page = wide(leaf.page), NONE
    page = index.pages[number]
    for entry in range(number * PAGE_LENGTH, number * PAGE_LENGTH + page.entry_count):
        key = index.keys[entry]
        to = target if branch.children == NONE else _child_for(regions, branch, key, entry)
        _move(index, entry, _append(index, regions, to, key))
    page.branch, counts.free_page = counts.free_page, number


@step
def _split(index: IndexArrays, regions: Regions, number: int) -> None:
    branch = index.branches[number]
    origins, ends = wide(branch.origins), wide(branch.destinations)
    branch.children = _new_branches(index, number, branch.depth + 1, origins, ends)
    for half in range(2 if _is_halved(branch) else 0):
        if branch.depth & 1:
            index.branches[branch.children + half].destinations = 2 * ends + half
        else:
            index.branches[branch.children + half].origins = 2 * origins + half
    _refile(index, regions, number, number)


@step
def new_entry(index: IndexArrays, regions: Regions, root: int, key: int, chance: int) -> int:
    """Put a key below a root. There must be two spare pages, and branches for every halving."""
    number, branch = root, index.branches[root]
    while True:
        if branch.page != NONE and index.pages[branch.page].entry_count == PAGE_LENGTH:
            _split(index, regions, number)
        if branch.children == NONE:
            return _append(index, regions, number, key)
        _count_in(regions, branch, key)
        number = _child_for(regions, branch, key, chance)
        chance >>= not _is_halved(branch)
        branch = index.branches[number]


@step
def _close_bucket(index: IndexArrays, root: int) -> None:
    counts = index.counts[0]
    first = _position(index, wide(index.branches[root].parent))
    counts.buckets -= 1
    for row in range(first, counts.buckets):
        index.buckets[row] = index.buckets[row + 1]
    index.branches[root].parent, counts.free_branches = counts.free_branches, root


@step
def _weight(index: IndexArrays, branch: Branch) -> int:
    """How many trips a leaf has. Any other branch counts as a full page."""
    if branch.page != NONE:
        return int(index.pages[branch.page].entry_count)
    return 0 if branch.children == NONE else PAGE_LENGTH


@step
def _tidy(index: IndexArrays, regions: Regions, number: int) -> None:
    """Tighten a branch with children, or join those if half a page holds both."""
    counts, branch = index.counts[0], index.branches[number]
    first = wide(branch.children)
    one, other = index.branches[first], index.branches[first + 1]
    branch.allowance = max(one.allowance, other.allowance)
    branch.surplus = max(one.surplus, other.surplus)
    if _weight(index, one) + _weight(index, other) <= PAGE_LENGTH // 2:
        branch.children, branch.surplus = NONE, _NOTHING
        for child in range(first, first + 2):
            if index.branches[child].page != NONE:
                _refile(index, regions, child, number)
        one.parent, counts.free_branches = counts.free_branches, first


@part
def drop_entry(index: IndexArrays, regions: Regions, entry: int) -> None:
    """Remove an entry: put its page's last in its place, and tighten the branches above.

    There must be a spare page.
    """
    page, first, key = index.pages[entry // PAGE_LENGTH], entry & -PAGE_LENGTH, index.keys[entry]
    page.entry_count -= 1
    _move(index, first + page.entry_count, entry)
    number = wide(page.branch)
    branch = index.branches[number]
    if allowance_of(key) == branch.allowance or surplus_of(regions, branch, key) == branch.surplus:
        branch.allowance = branch.surplus = _NOTHING
        for kept in index.keys[first : first + page.entry_count]:
            _count_in(regions, branch, kept)
    if page.entry_count == 0:
        _refile(index, regions, number, number)
    while branch.depth:
        number = wide(branch.parent)
        branch = index.branches[number]
        _tidy(index, regions, number)
    if branch.allowance == _NOTHING:
        _close_bucket(index, number)
