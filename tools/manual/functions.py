"""The pages of section 3: one for each comment of the public headers."""

import re
from textwrap import fill

from manual.header import Entry, Section
from manual.roff import Manual, Page, bold, escape, summary_of
from manual.structures import Structures

WIDTH = 72  # of code, which man indents by 7 on a terminal of 80


def _prototype(declaration: str) -> str:
    """Broken only between parameters, with the name in bold."""
    unbroken = re.sub(r"(?<!,) ", "\0", declaration)
    indent = declaration.find("(") + 1
    longest = max(map(len, unbroken.split()[1:]), default=0)
    margin = " " * (indent if indent + longest <= WIDTH else 4)
    text = fill(unbroken, WIDTH, subsequent_indent=margin, break_long_words=False)
    text = escape(text.replace("\0", " "))
    return re.sub(r"\w+(?=[(;])", lambda name: bold(name[0]), text, count=1)


def _narrowed(code: str) -> str:
    """If a line is too wide, with each field's comment above the field."""
    if max(map(len, code.splitlines())) <= WIDTH:
        return code
    return re.sub(r"(?m)^  (\S.*?) +(/\*.*\*/)$", r"  \2\n  \1", code)


def function_page(
    manual: Manual, structures: Structures, section: Section, entry: Entry
) -> Page:
    page = Page(manual, entry.names, summary_of(entry.text))
    page.heading("SYNOPSIS")
    page.lines("\n".join([bold("#include <ecru.h>"), "", *map(_prototype, entry.declarations)]))
    page.text("Compile and link with the flags from `pkg-config --cflags --libs ecru`.")
    page.heading("DESCRIPTION")
    page.text(entry.text)
    if section.text:
        page.subheading(section.title)
        page.text(section.text)
    # Only a caller who fills in a struct ecru_type needs to see its fields.
    declared = re.sub(r"(?<!const )struct ecru_type\b", "", " ".join(entry.declarations))
    declared = declared.replace("const struct ecru_type *type", "")
    if definitions := structures.used_by(declared):
        page.heading("STRUCTURES")
        for comment, code in definitions:
            page.text(comment)
            page.lines(escape(_narrowed(code)))
    related = [other.names[0] for other in section.entries]
    if "setting" in entry.text:
        related.append("ecru-settings")
    page.see_also([*related, "ecru"])
    return page
