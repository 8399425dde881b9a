"""Lists the instants at which a time zone's clocks change."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from ridematch.model import limits

# zoneinfo does not list a zone's changes, and no two of them lie within two days.
_STEP_S = 2 * 86_400
_END_S = round(datetime(limits.LAST_YEAR + 1, 1, 4, tzinfo=UTC).timestamp())


def offset_changes(zone: ZoneInfo) -> list[tuple[int, int]]:
    """List each offset from UTC after the instant when it starts, in tenths, from 0 on."""

    def offset(second: int) -> int:
        return round(
            (datetime.fromtimestamp(second, zone).utcoffset() or timedelta()).total_seconds()
        )

    before = offset(0)
    changes = [(0, 10 * before)]
    for end in range(0, _END_S, _STEP_S):
        if (after := offset(end)) != before:
            low, high = end - _STEP_S, end
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset(middle) == before else (low, middle)
            changes.append((10 * high, 10 * after))
            before = after
    return changes
