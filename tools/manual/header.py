"""Reads the public part of a header, as sections of documented names.

- A comment directly above declarations describes them, and they share a page.
- A comment that opens with prototypes and a blank line describes those. That is
  for macros and inline functions, whose definitions do not read well.
- Any other comment opens a section. Its first sentence is the title, and the
  rest holds for every page of the section.

The public part begins at the first section after ECRU_ABI_EXPORT is defined, and
ends at the section "The inline paths".
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from textwrap import dedent

from manual.roff import ManualError

_EXPORT = "ECRU_ABI_EXPORT"
_END = "/* The inline paths."
_PROTOTYPE = re.compile(r"[\w *]*\b(ecru|ECRU)_\w+\([^()]*\);?$")
# A comment at the start of a line, and the code up to the next one.
_BLOCK = re.compile(r"(?ms)^/\* (.*?)\s*\*/\n(.*?)(?=^/\* |\Z)")


@dataclass(frozen=True)
class Entry:
    """One page."""

    names: list[str]
    declarations: list[str]  # each on one line
    text: str


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    entries: list[Entry] = field(default_factory=list)


def comment_text(inside: str) -> str:
    """A comment's text, without the margin that its opening sign makes."""
    return dedent("   " + inside)


def opening_comment(path: Path) -> str:
    match = _BLOCK.match(path.read_text(encoding="utf-8"))
    if not match:
        raise ManualError(f"{path} must open with a comment, which ecru(7) shows")
    return comment_text(match[1])


def _name(declaration: str) -> str | None:
    """That of a function, macro or variable. A type has no page."""
    if declaration.startswith("typedef") or re.fullmatch(r"struct \w+;", declaration):
        return None
    match = re.search(r"(\w+)[(;]", declaration)
    return match[1] if match else None


def _entry(declarations: list[str], text: str) -> Entry:
    return Entry([name for line in declarations if (name := _name(line))], declarations, text)


def _declarations(code: str) -> list[str]:
    code = re.sub(r"(?m)^#(.*\\\n)*.*$", "", code).replace(_EXPORT, "")
    return [" ".join(line.split()).replace("( ", "(") + ";" for line in code.split(";")[:-1]]


def _prototypes(text: str) -> list[str]:
    """Those that a comment opens with."""
    paragraph = re.sub(r",\n\s*", ", ", text.partition("\n\n")[0])
    lines = paragraph.splitlines()
    return lines if "\n\n" in text and all(map(_PROTOTYPE.match, lines)) else []


def read_sections(path: Path) -> list[Section]:
    whole = path.read_text(encoding="utf-8")
    if _END not in whole:
        raise ManualError(f'{path} lacks the comment "{_END}", which ends its public part')
    start = max(whole.find(f"#define {_EXPORT}"), whole.index("*/"))
    sections: list[Section] = []
    for match in _BLOCK.finditer(whole, start, whole.index(_END)):
        text = comment_text(match[1])
        attached, _, detached = ("\n" + match[2]).partition("\n\n")
        where = f"{path}:{whole.count(chr(10), 0, match.start()) + 1}"
        if strays := _entry(_declarations(detached), "").names:
            raise ManualError(f"{where}: {strays[0]}, below, needs a comment for its man page")
        if prototypes := _prototypes(text):
            entry = _entry(prototypes, text.partition("\n\n")[2])
        elif attached.strip():
            entry = _entry(_declarations(attached), text)
        else:
            title, _, rest = re.sub(r"\.\s", ".", text, count=1).partition(".")
            sections.append(Section(" ".join(title.split()), rest))
            continue
        if not entry.names and "#define" in attached and "(" in attached:
            raise ManualError(f"{where}: open a macro's comment with its prototype")
        if not sections:
            raise ManualError(f"{where}: a comment that opens a section must come first")
        if entry.names:
            sections[-1].entries.append(entry)
    return sections
