"""Opens a trip file with the reader for its format, which its content tells."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ridematch.files.json_objects import is_json
from ridematch.files.messages import Notice
from ridematch.files.text import text_file
from ridematch.files.unpacking import plain_file, start_of
from ridematch.files.workbooks import is_workbook
from ridematch.model.errors import InvalidInputError
from ridematch.model.inputs import Input
from ridematch_cli.files.chosen_columns import ChosenColumns
from ridematch_cli.files.json_trips import open_json
from ridematch_cli.files.parquet_trips import open_parquet
from ridematch_cli.files.rows import Source
from ridematch_cli.files.table_trips import open_csv, open_workbook


@contextmanager
def open_source(
    path: Path, shape: type[Input], chosen: ChosenColumns, encoding: str | None, notice: Notice
) -> Iterator[Source]:
    """Open a trip file. `path` may be `-` for standard input, or `FILE#SHEET`."""
    sheet = None
    if "#" in path.name[1:] and not path.exists():
        name, _, sheet = path.name.rpartition("#")
        path = path.with_name(name)
    with plain_file(path) as plain:
        if is_workbook(plain):
            yield open_workbook(plain, sheet, shape, chosen, notice)
        elif sheet is not None:
            raise InvalidInputError("is not a workbook, so it has no sheets")
        elif start_of(plain).startswith(b"PAR1"):
            yield open_parquet(plain, shape, chosen, notice)
        elif is_json(file := text_file(plain, encoding, notice)):
            yield open_json(file, shape, chosen, notice)
        else:
            yield open_csv(file, shape, chosen, notice)
