"""Excel and OpenDocument workbooks, whose sheets are read as tables."""

import json
import re
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ridematch.files.cells import quoted
from ridematch.files.decoding import TextFile
from ridematch.files.tables import Header
from ridematch.model.errors import InvalidInputError
from ridematch.model.inputs import Input
from ridematch_cli.files.columns import ChosenColumns, lacking, shown
from ridematch_cli.files.rows import Source, side_of
from ridematch_cli.files.table_rows import find_trip_header, open_table

MOST_MEMORY = 2 << 30
_SHEETS_OF = {"offers": "offer|driver", "requests": "request|rider|passenger"}


def open_workbook(
    path: Path,
    sheet: str | None,
    scratch: Path,
    shape: type[Input],
    chosen: ChosenColumns,
    notice: Callable[[str], None],
) -> Source:
    """The sheet of that name. Or else one that is named for its side, or the first with trips."""
    names = _export(path, scratch)
    if sheet is not None and sheet not in names:
        raise InvalidInputError(f"has no sheet {quoted(sheet)}; found {shown(names)}")
    tables: dict[str, tuple[TextFile, Header]] = {}
    for number, name in enumerate(names):
        file = TextFile(scratch / f"{number}.csv", "utf-8")
        with suppress(InvalidInputError):
            if sheet in (None, name):
                tables[name] = file, find_trip_header(file, shape, chosen)
    if not tables:
        raise InvalidInputError(f"is a workbook with no table in {shown(names)}")
    usable = [
        name
        for name, (_, header) in tables.items()
        if not lacking({m.field for m in map(chosen.meaning, header.names) if m}, shape)
    ]
    named = [name for name in usable if re.search(_SHEETS_OF[side_of(shape)], name, re.I)]
    best = [*named, *usable, *tables][0]
    if others := [name for name in usable if name != best]:
        notice(f"reading the sheet {shown([best])}, not {shown(others)}; FILE#SHEET reads another")
    try:
        return open_table(*tables[best], shape, chosen, notice, has_lines=False)
    except InvalidInputError as error:
        raise InvalidInputError(f"in the workbook's sheet {shown([best])}, {error}") from None


def _export(path: Path, scratch: Path) -> list[str]:
    program = f"{__package__}.sheet_export"
    command = [sys.executable, "-P", "-m", program, path.absolute(), scratch, MOST_MEMORY]
    done = subprocess.run(
        [*map(str, command)], stdin=subprocess.DEVNULL, capture_output=True, check=False
    )
    if done.returncode == 0:
        return list(json.loads(done.stdout))
    said = done.stderr.decode(errors="replace").strip()
    if done.returncode < 0 or "MemoryError" in said:
        cause = f"is a workbook that takes over {MOST_MEMORY >> 30} GiB to open"
        raise InvalidInputError(f"{cause}; save the sheet as CSV")
    cause = said.rpartition("\n")[2].partition(": ")[2]
    raise InvalidInputError(
        f"is an office file that has a password, is damaged, or is no workbook ({cause})"
    )
