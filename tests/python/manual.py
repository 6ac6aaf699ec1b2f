"""Runs the lines of docs/python.md."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "python.md"


def run_section(title, **names):
    """Gives the section's code these names, and returns those that it leaves."""
    sections = re.split(r"^#+ ", PAGE.read_text(), flags=re.MULTILINE)
    (section,) = (text for text in sections if text.startswith(title + "\n"))
    (code,) = re.findall(r"```python\n(.*?)```", section, re.DOTALL)
    exec(compile(code, title, "exec"), names)
    return names
