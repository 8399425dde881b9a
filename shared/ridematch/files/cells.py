"""A cell's text, as it is meant and as a message shows it."""


def quoted(value: object) -> str:
    """A value for a one-line message: short, and with control characters spelled out."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:58]}…{text[-1]}"


def as_text(cell: str) -> str:
    """A cell without the wrapping by which exports keep a spreadsheet from turning 007 into 7."""
    return cell[2:-1] if len(cell) > 2 and cell.startswith('="') and cell.endswith('"') else cell
