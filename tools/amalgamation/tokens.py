"""Cuts C source into tokens, without preprocessing it.

Every branch of an #if is kept, so the result serves any processor and compiler.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

_TOKEN = re.compile(
    r"""(?P<newline>\n)
      | (?P<blank>[^\S\n]+ | \\\n | /\*.*?\*/ | //[^\n]*)
      | (?P<string>"(?:\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])*')
      | (?P<number>\.?\d(?:[eEpP][-+]|[\w.])*)
      | (?P<name>\w+)
      | (?P<sign>\.\.\. | -> | \#\# | [=!<>]= | .)""",
    re.VERBOSE | re.DOTALL,
)
CLOSERS = {"(": ")", "[": "]", "{": "}"}


class SourceError(Exception):
    """The sources hold something that cannot go into one file."""


@dataclass(frozen=True)
class Token:
    kind: str  # "name", "string", "number" or "sign"
    text: str
    start: int  # its offset in the file

    @property
    def end(self) -> int:
        return self.start + len(self.text)


Tokens = Sequence[Token]


def tokenize(text: str) -> tuple[list[Token], list[list[Token]]]:
    """Returns the tokens of the code, and those of each directive."""
    code: list[Token] = []
    directives: list[list[Token]] = []
    current, line_is_empty = code, True
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        if kind == "newline":
            current, line_is_empty = code, True
        elif kind != "blank":
            if line_is_empty and match[0] == "#":
                current = []
                directives.append(current)
            current.append(Token(kind, match[0], match.start()))
            line_is_empty = False
    return code, [directive for directive in directives if len(directive) > 1]


def text_at(tokens: Tokens, index: int) -> str:
    """The token's text, or "" beyond either end."""
    return tokens[index].text if 0 <= index < len(tokens) else ""


def after(tokens: Tokens, index: int) -> int:
    """The index past a token, and past all that it encloses if it is a bracket."""
    depth = 0
    for position in range(index, len(tokens)):
        text = tokens[position].text
        depth += (text in CLOSERS) - (text in CLOSERS.values())
        if depth <= 0:
            return position + 1
    raise SourceError(
        f"a {tokens[index].text} is never closed; "
        "brackets must match within each branch of an #if"
    )


def inside(tokens: Tokens, index: int) -> Tokens:
    """What the bracket at `index` encloses."""
    return tokens[index + 1 : after(tokens, index) - 1]


def outermost(tokens: Tokens) -> Iterator[int]:
    """The indices of the tokens that no bracket encloses, but for closing ones."""
    index = 0
    while index < len(tokens):
        yield index
        index = after(tokens, index)


def split(tokens: Tokens, separator: str) -> list[Tokens]:
    """Splits at the separators that no bracket encloses."""
    cuts = [index for index in outermost(tokens) if tokens[index].text == separator]
    return [tokens[a + 1 : b] for a, b in zip([-1, *cuts], [*cuts, len(tokens)])]
