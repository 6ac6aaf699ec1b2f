"""The manual's pages, read as text and fenced blocks."""

import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# The comments directly above a block are its marks, as in <!-- not run: it needs a GPU -->.
BLOCK = re.compile(
    r"^(?P<marks>(?: *<!-- .* -->\n)*) *```(?P<language>.*)\n(?P<code>(?:.*\n)*?) *```$",
    re.MULTILINE,
)
HEADING = re.compile(r"^#+ (.+)", re.MULTILINE)


@dataclass
class Block:
    page: Path
    line: int
    heading: str
    language: str
    code: str
    marks: dict[str, str]

    def __str__(self) -> str:
        return f"{self.page.relative_to(ROOT)}:{self.line}"


def all_pages() -> list[Path]:
    return [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def text_of(page: Path) -> str:
    return page.read_text(encoding="utf-8")


def without_blocks(text: str) -> str:
    return BLOCK.sub("", text)


def blocks_of(page: Path) -> list[Block]:
    text, blocks = text_of(page), []
    for found in BLOCK.finditer(text):
        above = text[: found.end("marks")]
        heading = HEADING.findall(without_blocks(above))[-1]
        marks = dict(re.findall(r"<!-- (.+?)(?:: (.*))? -->", found["marks"]))
        code = textwrap.dedent(found["code"])
        blocks.append(Block(page, above.count("\n") + 1, heading, found["language"], code, marks))
    return blocks
