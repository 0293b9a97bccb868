"""Writes a man page from plain text in the style of the headers' comments.

Blank lines part paragraphs. An indented paragraph is shown as it is, lines that
begin with "1. " are a list, and `this` is an argument or a piece of code.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from textwrap import dedent

# What is set in italics or bold: `code`, an option, or a name.
_SPECIAL = re.compile(
    r"`([^`]+)`|(?<![\w-])(--ecru-[\w-]*|ecru-cc|ecru-c\+\+|ecru-settings|ecru\(7\)"
    r"|(?:ecru|ECRU)_\w*|E[A-Z]{4,}\b)"
)


class ManualError(Exception):
    """A source does not give what a page needs."""


@dataclass(frozen=True)
class Manual:
    """What every page knows of the others."""

    version: str
    sections: Mapping[str, int]  # of each name that has a page


def escape(text: str) -> str:
    """Text that groff shows, and a reader can copy, as it is."""
    signs = {"\\": r"\e", "-": r"\-", "'": r"\(aq", '"': r"\(dq", "`": r"\(ga"}
    signs |= {"~": r"\(ti", "^": r"\(ha"}
    return "".join(signs.get(c, c if c.isascii() else f"\\[u{ord(c):04X}]") for c in text)


def bold(text: str) -> str:
    return rf"\fB{escape(text)}\fR"


def italic(text: str) -> str:
    return rf"\fI{escape(text)}\fR"


def summary_of(text: str) -> str:
    """The first clause of a description, as the NAME section wants it."""
    clause = re.split(r"[.;:](?: |$)", " ".join(text.split()))[0].replace("`", "")
    is_plain_word = re.match(r"(?!Ecru)[A-Z][a-z]*\b", clause)
    return clause[0].lower() + clause[1:] if is_plain_word else clause


class Page:
    def __init__(self, manual: Manual, names: list[str], summary: str) -> None:
        self.names = names
        self.section = manual.sections[names[0]]
        self._manual = manual
        self._mentioned: set[str] = set()
        title = escape(names[0].upper())
        self._lines = [
            f'.TH {title} {self.section} "" "Ecru {manual.version}" "Ecru Manual"',
            ".nh",  # a name must not be hyphenated
            ".ad l",
            ".SH NAME",
            f"{escape(', '.join(names))} \\- {escape(summary)}",
        ]

    def heading(self, title: str) -> None:
        self._lines.append(f".SH {title}")

    def subheading(self, title: str) -> None:
        self._lines.append(f".SS {escape(title)}")

    def lines(self, marked: str) -> None:
        """Lines that are escaped already, and are shown as they are broken."""
        self._paragraph()
        self._lines += [".nf", *(r"\&" + line for line in marked.splitlines()), ".fi"]

    def code(self, text: str) -> None:
        self._paragraph()
        lines = [r"\&" + escape(line) for line in dedent(text).splitlines()]
        self._lines += [".RS 4", ".EX", *lines, ".EE", ".RE"]

    def entry(self, marked_term: str, *texts: str) -> None:
        """A term that is escaped already, with each text on a new line below it."""
        self._lines += [".TP", marked_term, "\n.br\n".join(map(self._prose, texts))]

    def text(self, text: str) -> None:
        for paragraph in re.split(r"\n\s*\n", text.strip("\n")):
            if paragraph.startswith(" "):
                self.code(paragraph.replace("`", ""))
                continue
            is_list = re.search(r"(^|:\n)1\. ", paragraph)
            opening, *items = re.split(r"(?m)^(\d+\.) ", paragraph) if is_list else [paragraph]
            if opening.strip():
                self._paragraph()
                self._lines.append(self._prose(opening))
            for number, item in zip(items[::2], items[1::2]):
                self._lines += [f".IP {number} 4", self._prose(item)]

    def see_also(self, names: Iterable[str]) -> None:
        """Ends the page with these pages, and those that its text has named."""
        sections = self._manual.sections
        others = (self._mentioned | set(names)) - set(self.names)
        ordered = sorted(others, key=lambda name: (sections[name], name.lower()))
        self.heading("SEE ALSO")
        self._lines.append(",\n".join(self.reference(name) for name in ordered))

    def forget_mentions(self) -> None:
        self._mentioned.clear()

    def reference(self, name: str) -> str:
        return f"{bold(name)}({self._manual.sections[name]})"

    def roff(self) -> str:
        return "\n".join(self._lines) + "\n"

    def _paragraph(self) -> None:
        if not self._lines[-1].startswith((".SH", ".SS")):
            self._lines.append(".PP")

    def _prose(self, text: str) -> str:
        text = " ".join(text.split())
        pieces, position = [r"\&"], 0
        for match in _SPECIAL.finditer(text):
            pieces.append(escape(text[position : match.start()]))
            position = match.end()
            name = (match[2] or "").removesuffix("(7)")
            if match[1]:
                pieces.append(italic(match[1]))
            elif name not in self._manual.sections:
                pieces.append(bold(name))
            else:
                self._mentioned.add(name)
                is_bare = name in self.names or text.startswith("(", position)
                pieces.append(bold(name) if is_bare else self.reference(name))
        return "".join(pieces) + escape(text[position:])
