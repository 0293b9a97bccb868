"""Finds the public types that a function takes, to show them on its page."""

import re
from pathlib import Path

_TYPE = re.compile(
    r"(?m)(?P<comment>^/\*(?:(?!\*/)[\s\S])*\*/\n)?"
    r"^(?:(?:struct|enum) (?P<tag>\w+) \{\n(?P<body>[\s\S]*?)^\};"
    r"|typedef [\w ]+ (?P<name>\w+)\(.*;)"
)
# A field that only Ecru uses, and a comment above a group of them.
_PRIVATE = re.compile(r"(?m)(^\n  /\*.*\*/\n)?^  [\w *]*\babi_\w+.*\n")


class Structures:
    def __init__(self, path: Path) -> None:
        self._texts: dict[str, tuple[str, str]] = {}
        for match in _TYPE.finditer(path.read_text(encoding="utf-8")):
            name = match["tag"] or match["name"]
            comment = match["comment"] or ""
            is_opaque = match["tag"] and not _PRIVATE.sub("", match["body"])
            if not name.startswith("ecru_abi_") and not is_opaque:
                self._texts[name] = (comment[3:-4], _PRIVATE.sub("", match[0][len(comment) :]))

    def used_by(self, text: str) -> list[tuple[str, str]]:
        """The comment and code of the types that the text names, and that those name."""
        found: dict[str, tuple[str, str]] = {}
        pending = re.findall(r"\w+", text)
        while pending:
            word = pending.pop(0)
            if word in self._texts and word not in found:
                found[word] = self._texts[word]
                pending += re.findall(r"\w+", found[word][1])
        return list(found.values())
