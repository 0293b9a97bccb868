"""One file of the library, and what its directives say."""

from dataclasses import dataclass
from pathlib import Path

from amalgamation.tokens import Token, Tokens, after, text_at, tokenize


@dataclass(frozen=True)
class Macro:
    name: str
    parameters: list[str] | None  # None if it takes no arguments
    body: Tokens
    directive: Tokens
    conditional: bool  # inside an #if, other than a header's guard


@dataclass(frozen=True)
class Include:
    path: str
    system: bool  # in angle brackets
    directive: Tokens
    conditional: bool


def _macro(directive: Tokens, conditional: bool) -> Macro:
    name = directive[2]
    if text_at(directive, 3) != "(" or directive[3].start != name.end:
        return Macro(name.text, None, directive[3:], directive, conditional)
    end = after(directive, 3)
    parameters = [token.text for token in directive[4:end] if token.kind == "name"]
    return Macro(name.text, parameters, directive[end:], directive, conditional)


class Source:
    def __init__(self, root: Path, path: str) -> None:
        self.path = path
        self.is_header = not path.endswith(".c")
        self.text = (root / path).read_text(encoding="utf-8")
        self.code, self.directives = tokenize(self.text)
        self.macros: list[Macro] = []
        self.includes: list[Include] = []
        # The #if, #else and #endif lines, without a header's guard.
        self.conditions: list[Tokens] = []
        # Macros that a C file defines ahead of its includes, to steer those.
        self.switches: list[Macro] = []
        self._read_directives()
        self.words = {token.text for token in self.tokens() if token.kind == "name"}

    def tokens(self) -> list[Token]:
        return self.code + [token for line in self.directives for token in line]

    def span(self, tokens: Tokens) -> str:
        return self.text[tokens[0].start : tokens[-1].end]

    def changes_target(self) -> bool:
        """Whether a pragma chooses the instructions that its functions may use."""
        return any(
            line[1].text == "pragma" and any(token.text == "target" for token in line)
            for line in self.directives
        )

    def _read_directives(self) -> None:
        lines = self.directives
        opening = [line[1].text for line in lines[:2]]
        if self.is_header and opening == ["ifndef", "define"]:  # its guard
            lines = lines[2:-1]
        depth = 0
        for line in lines:
            word = line[1].text
            if word.startswith(("if", "el", "endif")):
                self.conditions.append(line)
                depth += word.startswith("if") - (word == "endif")
            elif word == "define":
                self.macros.append(_macro(line, depth > 0))
            elif word == "include":
                name = self.span(line[2:])
                if not self.includes and not self.is_header:
                    self.switches = [m for m in self.macros if not m.conditional]
                self.includes.append(Include(name[1:-1], name[0] == "<", line, depth > 0))
