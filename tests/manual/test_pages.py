"""What the pages point at is there: pages, headings, files, folders and commands."""

import os
import re
from pathlib import Path

from pages import HEADING, ROOT, all_pages, text_of, without_blocks

LINK = re.compile(r'\]\(([^)\s]+)\)|<img src="([^"]+)"')
# The table gives each of these one row, whatever is in it.
LISTED_WHOLE = {
    ".ci",
    "benchmarks",
    "docs",
    "pipelines",
    "scripts",
    "subprojects",
    "tests",
    "video",
}
SOURCE_SUFFIXES = (".build", ".c", ".cpp", ".cu", ".cuh", ".h", ".py", ".sh")


def anchors_of(page):
    """As GitHub makes them."""
    headings = HEADING.findall(without_blocks(text_of(page)))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    for found in LINK.finditer(without_blocks(text_of(page))):
        link = found[1] or found[2]
        if "://" not in link:
            path, _, anchor = link.partition("#")
            yield link, (page.parent / path).resolve() if path else page, anchor


def source_folders():
    """Found without git, which a downloaded archive does not have."""
    yield from (f"{name}/" for name in LISTED_WHOLE if (ROOT / name).is_dir())
    for path, folders, files in os.walk(ROOT):
        folder = Path(path).relative_to(ROOT)
        is_made = "build.ninja" in files or "pyvenv.cfg" in files
        if is_made or str(folder) in LISTED_WHOLE or folder.name.startswith((".", "build", "out")):
            folders.clear()
        elif folder.parts and any(name.endswith(SOURCE_SUFFIXES) for name in files):
            yield f"{folder}/"


def test_links_lead_to_a_file_and_a_heading():
    links = [(page, *link) for page in all_pages() for link in links_of(page)]
    broken = [
        f"{page.name}: {link}"
        for page, link, target, anchor in links
        if not target.exists() or (anchor and anchor not in anchors_of(target))
    ]
    assert links and not broken, "\n".join(broken)


def test_the_readme_leads_to_every_page():
    readme = ROOT / "README.md"
    assert not set(all_pages()) - {readme, *(target for _, target, _ in links_of(readme))}


def test_named_files_and_commands_exist():
    tops = "|".join({re.escape(folder.split("/")[0]) for folder in source_folders()})
    missing = []
    for page in all_pages():
        text = text_of(page)
        paths = re.findall(rf"`((?:{tops})/[\w./-]*)`", text)
        paths += [f"scripts/{name}.sh" for name in re.findall(r"\./run ([a-z][\w-]*)", text)]
        missing += [f"{page.name}: {path}" for path in paths if not (ROOT / path).exists()]
    assert not missing, "\n".join(missing)


def test_the_architecture_page_lists_the_folders():
    section = text_of(ROOT / "docs/architecture.md").split("\n## Folders\n")[1].split("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\|([^|]*)\|", section, re.MULTILINE))
    listed = set(re.findall(r"`(\S+/)`", first_cells))
    # A folder such as gst/ is described by the rows of the folders in it.
    parents = {f"{Path(folder).parent}/" for folder in listed} - listed
    assert listed == set(source_folders()) - parents
