"""Trip files: tables and JSON as people save them, and CSV that is safe to open."""

from ridematch_cli.trip_files.columns import ChosenColumns
from ridematch_cli.trip_files.reading import read_trips
from ridematch_cli.trip_files.rows import Ends, Row
from ridematch_cli.trip_files.times import DateOrder
from ridematch_cli.trip_files.writing import CsvWriter

__all__ = ["ChosenColumns", "CsvWriter", "DateOrder", "Ends", "Row", "read_trips"]
