#!/usr/bin/env python3
"""Usage: tests/manual/links.py [CHECKOUT]

Checks that every relative link and anchor in README.md and docs/ resolves, that
the README lists every page, and that the pages which sources name exist.
"""

import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path


def prose(page: Path) -> str:
    """The page with its code blocks blanked, so that line numbers still hold."""
    return re.sub(r"(?ms)^ *```.*?^ *```$", lambda block: "\n" * block[0].count("\n"),
                  page.read_text(encoding="utf-8"))


def anchors(page: Path) -> set[str]:
    """As GitHub makes them: a repeated heading gets -1, -2 and so on."""
    found: set[str] = set()
    for heading in re.findall(r"(?m)^#+ (.*)", prose(page)):
        text = re.sub(r"\]\(.*?\)", "", heading)
        anchor = base = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
        repeats = 0
        while anchor in found:
            repeats += 1
            anchor = f"{base}-{repeats}"
        found.add(anchor)
    return found


def links(page: Path) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(prose(page).split("\n"), 1):
        for link in re.findall(r"\]\(([^)\s]+)", re.sub(r"`[^`]*`", "", line)):
            if not re.match(r"[a-z]+:", link):
                yield number, link


def mentions(root: Path) -> Iterator[tuple[str, str]]:
    """Each place outside the manual that names a page, and the name."""
    found = subprocess.run(
        ["grep", "-rInoE", "--exclude=*.md", "--exclude-dir=.git", "--exclude-dir=manual",
         r"\bdocs/\w+\.md(#[a-z0-9_-]+)?"],
        cwd=root, stdout=subprocess.PIPE, text=True, check=False)
    for line in found.stdout.splitlines():
        place, _, link = line.rpartition(":")
        yield place, link


def resolves(link: str, origin: Path) -> bool:
    path, _, anchor = link.partition("#")
    target = origin.parent / path if path else origin
    if anchor:
        return target.is_file() and anchor in anchors(target)
    return target.exists()


def problems(root: Path) -> Iterator[str]:
    readme = root / "README.md"
    pages = sorted(root.glob("docs/*.md"))
    for page in [readme, *pages]:
        for number, link in links(page):
            if not resolves(link, page):
                yield f"{page.relative_to(root)}:{number}: {link} leads nowhere"
    for place, link in mentions(root):
        if not resolves(link, readme):
            yield f"{place}: {link} leads nowhere"
    listed = {link for _, link in links(readme)}
    for page in pages:
        if f"docs/{page.name}" not in listed:
            yield f"README.md: add docs/{page.name} to the table of pages"


if __name__ == "__main__":
    checkout = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[2]
    sys.exit("\n".join(problems(checkout)) or None)
