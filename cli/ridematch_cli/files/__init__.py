"""Reads trip files: which column is which field, and how its cells become a trip."""

from ridematch_cli.files.chosen_columns import ChosenColumns
from ridematch_cli.files.reading import read_trips
from ridematch_cli.files.rows import Ends, Row

__all__ = ["ChosenColumns", "Ends", "Row", "read_trips"]
