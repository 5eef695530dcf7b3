"""Writes the table of causes in docs/guides/troubleshooting.md from the `Cause` enum."""

import re
from pathlib import Path

from krp_localization.status import Cause

PAGE = Path(__file__).resolve().parents[1] / "docs" / "guides" / "troubleshooting.md"
BETWEEN_MARKS = re.compile(r"(?<=writes this table\. -->\n).*(?=<!-- end of the table)", re.DOTALL)

if __name__ == "__main__":
    rows = [f"| `{cause.state.value}` | {cause.sentence} | {cause.advice} |" for cause in Cause if cause.advice]
    table = "\n".join(["", "| State | Cause | What to do |", "|---|---|---|", *rows, "", ""])
    page = PAGE.read_text(encoding="utf-8")
    PAGE.write_text(BETWEEN_MARKS.sub(lambda _: table, page), encoding="utf-8")
