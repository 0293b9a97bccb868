"""Gives the text of one file with its new names."""

import re
from bisect import bisect_left

from amalgamation.declarations import TAG_WORDS, members, tagged_bodies
from amalgamation.names import MACRO, ORDINARY, TAG, Names, Renames
from amalgamation.tokens import Token, Tokens, text_at
from amalgamation.unit import Unit

HIDDEN = "ECRU__HIDDEN"
UNUSED = "ECRU__UNUSED"
ATTRIBUTES = f"""\
#define {HIDDEN} __attribute__((visibility("hidden")))
#define {UNUSED} __attribute__((unused))
"""


class Rewriter:
    def __init__(self, unit: Unit, names: Names, renames: Renames) -> None:
        self._unit, self._names, self._renames = unit, names, renames
        self._edits: dict[int, tuple[int, str]] = {}  # start: (end, new text)
        source = unit.source
        self._rename(source.code, [])
        for macro in source.macros:
            self._rename(macro.directive[2:3], [])
            self._rename(macro.body, macro.parameters or [])
        for line in source.directives:
            if line[1].text not in ("define", "include", "error"):
                self._rename_macros(line[2:])
        for declaration in unit.declarations:
            first = declaration.tokens[0]
            if declaration.is_local:
                # Compilers forgive an unused function only in a header.
                if source.is_header and "static" in declaration.words:
                    self._put_before(first, UNUSED)
            elif any(name.text in names.shared for name in declaration.names):
                self._put_before(first, HIDDEN)

    def replace(self, tokens: Tokens, text: str) -> None:
        """Puts the text in place of a directive, or drops its line if that is empty."""
        for token in tokens:
            self._edits.pop(token.start, None)
        end = tokens[-1].end
        drops_line = not text and self._unit.source.text.startswith("\n", end)
        self._edits[tokens[0].start] = end + drops_line, text

    def text(self, tokens: Tokens | None = None) -> str:
        """That of the whole file, or from the first of the tokens to the last."""
        old = self._unit.source.text
        position, stop = (tokens[0].start, tokens[-1].end) if tokens else (0, len(old))
        starts = sorted(self._edits)
        pieces = []
        for start in starts[bisect_left(starts, position) : bisect_left(starts, stop)]:
            end, new = self._edits[start]
            pieces += [old[position:start], new]
            position = end
        return "".join(pieces) + old[position:stop]

    def _put_before(self, token: Token, word: str) -> None:
        _, text = self._edits.get(token.start, (token.end, token.text))
        self._edits[token.start] = token.end, f"{word} {text}"

    def _rename_macros(self, tokens: Tokens) -> None:
        for token in tokens:
            if new := self._renames.get((MACRO, token.text)):
                self._edits[token.start] = token.end, new

    def _rename(self, tokens: Tokens, parameters: list[str]) -> None:
        macros = self._unit.macros
        member_tokens = members(tokens, macros)
        defined_tags = {tag for _, tag, _ in tagged_bodies(tokens, macros)}
        for index, token in enumerate(tokens):
            before, following = text_at(tokens, index - 1), text_at(tokens, index + 1)
            new: str | None
            if token.kind == "string":
                new = re.sub(r"\\.|\w+", self._in_string, token.text)
            elif token.kind != "name" or token.text in parameters or "##" in (before, following):
                new = None
            elif (MACRO, token.text) in self._renames:
                new = self._renames[MACRO, token.text]
            elif before in TAG_WORDS or token in defined_tags:
                new = self._renames.get((TAG, token.text))
            else:
                new = None if token in member_tokens else self._renames.get((ORDINARY, token.text))
            if new and new != token.text:
                self._edits[token.start] = token.end, new

    def _in_string(self, word: re.Match[str]) -> str:
        is_symbol = word[0] in self._names.in_assembly
        return self._renames[ORDINARY, word[0]] if is_symbol else word[0]
