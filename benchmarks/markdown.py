"""Writes the tables of every benchmark, in Markdown."""

from collections.abc import Iterable, Iterator, Sequence

Rows = Iterable[Sequence[object]]


def table_lines(header: Sequence[str], rows: Rows, *, of_numbers: bool = False) -> Iterator[str]:
    """Yield a table's lines. A table `of_numbers` aligns all columns but the first to the right."""
    yield _line(header)
    yield _line(["---", *["---:" if of_numbers else "---"] * (len(header) - 1)])
    yield from map(_line, rows)


def print_table(title: str, header: Sequence[str], rows: Rows) -> None:
    """Print a table under a heading, each row as soon as it is measured."""
    print(f"\n## {title}\n")
    for line in table_lines(header, rows):
        print(line, flush=True)


def _line(cells: Sequence[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"
