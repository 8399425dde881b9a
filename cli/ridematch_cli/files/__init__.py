"""Trip files: tables and JSON as people save them, and CSV that is safe to open."""

from ridematch_cli.files.columns import ChosenColumns
from ridematch_cli.files.reading import read_trips
from ridematch_cli.files.rows import Ends, Row
from ridematch_cli.files.times import DateOrder
from ridematch_cli.files.writing import CsvWriter

__all__ = ["ChosenColumns", "CsvWriter", "DateOrder", "Ends", "Row", "read_trips"]
