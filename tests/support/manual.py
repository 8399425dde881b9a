"""Reads the snippets of the README and the manual."""

import re
from itertools import pairwise

from tests.support.paths import ROOT


def snippets(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def steps(page, language):
    """Each shell snippet of a page, with the next snippet if that is in the answers' language."""
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    return [
        (text, answer if following == language else None)
        for (kind, text), (following, answer) in pairwise([*blocks, ("", "")])
        if kind == "sh"
    ]
