"""Finds what a file declares at file scope, and which names are members."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from amalgamation.source import Macro
from amalgamation.tokens import Token, Tokens, after, inside, outermost, split, text_at

TAG_WORDS = {"struct", "union", "enum"}
# These take parentheses, which hold no declarator.
_SPECIFIERS = {
    *("__attribute__", "__asm__", "__typeof__", "_Alignas", "alignas", "_Atomic"),
    *("_Static_assert", "static_assert", "_Pragma"),
}

Macros = Mapping[str, Macro]


@dataclass(frozen=True)
class Declaration:
    tokens: Tokens
    names: list[Token]
    words: set[str]  # those outside its braces, and what macros make of them
    is_prototype: bool
    is_function: bool  # with a body

    @property
    def is_local(self) -> bool:
        return bool(self.words & {"static", "typedef"})

    @property
    def is_definition(self) -> bool:
        return self.is_function or not (self.is_prototype or "extern" in self.words)


def expansion(word: str, macros: Macros) -> set[str]:
    """The word, and the text of every token that it may expand to."""
    found, pending = set(), [word]
    while pending:
        word = pending.pop()
        if word not in found:
            found.add(word)
            pending += [token.text for token in macros[word].body] if word in macros else []
    return found


def _is_macro_call(tokens: Tokens, index: int, macros: Macros) -> bool:
    macro = macros.get(tokens[index].text)
    return bool(macro and macro.parameters is not None and text_at(tokens, index + 1) == "(")


def _is_specifier(tokens: Tokens, index: int) -> bool:
    """Whether a word and its parentheses are an attribute, or a type like ElfW(Phdr)."""
    if text_at(tokens, index + 1) != "(":
        return False
    if tokens[index].text in _SPECIFIERS:
        return True
    if index + 4 >= len(tokens):
        return False
    # A system's macro has one word as its argument, and the declarator follows.
    argument, closing, following = tokens[index + 2 : index + 5]
    goes_on = following.text == "*" or following.kind == "name"
    is_attribute = following.text in _SPECIFIERS
    return argument.text != "void" and closing.text == ")" and goes_on and not is_attribute


def _bare(tokens: Tokens, macros: Macros) -> list[Token]:
    """A declarator without its attributes, macros, tag, bounds and value."""
    kept: list[Token] = []
    index = 0
    while index < len(tokens) and tokens[index].text not in ("=", ":"):
        text, end = tokens[index].text, after(tokens, index)
        if _is_specifier(tokens, index) or _is_macro_call(tokens, index, macros):
            end = after(tokens, end)
        elif kept and kept[-1].text in TAG_WORDS and text not in macros:
            kept.pop()
        elif text not in ("{", "[") and text not in macros:
            kept += tokens[index:end]
        index = end
    return kept


def _declared(tokens: Tokens, macros: Macros) -> tuple[Token | None, bool]:
    """The name in a declarator, and whether that is a function's."""
    bare = _bare(tokens, macros)
    texts = [token.text for token in bare]
    if "(" in texts:
        opening = texts.index("(")
        if texts[opening + 1] == "*":
            return _declared(inside(bare, opening), macros)
        return (bare[opening - 1] if opening else None), True
    return (bare[-1] if bare and bare[-1].kind == "name" else None), False


def _declaration(tokens: Tokens, macros: Macros) -> Declaration:
    is_function = tokens[-1].text == "}"
    body = tokens[:-1] if tokens[-1].text == ";" else tokens
    declared = [_declared(part, macros) for part in split(body, ",")]
    words: set[str] = set()
    for index in outermost(tokens):
        if tokens[index].text == "=":
            break
        words |= expansion(tokens[index].text, macros)
        if tokens[index].text == "__attribute__":
            words |= {token.text for token in inside(tokens, index + 1)}
    is_prototype = declared[0][1] and not is_function and "typedef" not in words
    names = [name for name, _ in declared if name]
    return Declaration(tokens, names, words, is_prototype, is_function)


def _end(tokens: Tokens, start: int, macros: Macros) -> int:
    """The index past the declaration that begins at `start`."""
    if _is_macro_call(tokens, start, macros):
        return after(tokens, start + 1)
    index, has_value = start, False
    while index < len(tokens):
        text, end = tokens[index].text, after(tokens, index)
        has_value |= text == "="
        if text == ";":
            return end
        if text == "{" and not has_value and _declared(tokens[start:index], macros)[1]:
            return end
        index = end
    return index


def declarations(tokens: Tokens, macros: Macros) -> Iterator[Declaration]:
    """Those of a file, or of the inside of a structure."""
    start = 0
    while start < len(tokens):
        if tokens[start].text == "extern" and text_at(tokens, start + 1).startswith('"'):
            if tokens[start + 1].text == '"C"':
                yield from declarations(inside(tokens, start + 2), macros)
            start = after(tokens, start + 2)
            continue
        end = _end(tokens, start, macros)
        yield _declaration(tokens[start:end], macros)
        start = end


def tagged_bodies(tokens: Tokens, macros: Macros) -> Iterator[tuple[str, Token | None, Tokens]]:
    """The keyword, tag and inside of each struct, union and enum that is defined."""
    for index, token in enumerate(tokens):
        if token.text not in TAG_WORDS:
            continue
        tag, position = None, index + 1
        while position < len(tokens) and tokens[position].kind == "name":
            if tokens[position].text == "__attribute__":
                position = after(tokens, position + 1) - 1
            elif tokens[position].text not in macros:
                if tag:
                    break
                tag = tokens[position]
            position += 1
        if text_at(tokens, position) == "{":
            yield token.text, tag, inside(tokens, position)


def enumerators(declaration: Declaration, macros: Macros) -> Iterator[Token]:
    if not declaration.is_function:
        for keyword, _, body in tagged_bodies(declaration.tokens, macros):
            if keyword == "enum":
                yield from (part[0] for part in split(body, ",") if part)


def _member_arguments(name: str, macros: Macros) -> set[int]:
    """The positions of the arguments that a macro uses as names of members."""
    if name in ("offsetof", "__builtin_offsetof"):
        return {1}
    if name == "caa_container_of":  # liburcu's
        return {2}
    macro = macros.get(name)
    if not macro or not macro.parameters:
        return set()
    others = {other: value for other, value in macros.items() if other != name}
    used = {token.text for token in members(macro.body, others)}
    return {index for index, word in enumerate(macro.parameters) if word in used}


def members(tokens: Tokens, macros: Macros) -> set[Token]:
    """The tokens that name a member of a struct or union."""
    found: set[Token] = set()
    for index, token in enumerate(tokens):
        if text_at(tokens, index - 1) in (".", "->"):
            found.add(token)
        elif token.kind == "name" and text_at(tokens, index + 1) == "(":
            if positions := _member_arguments(token.text, macros):
                arguments = split(inside(tokens, index + 1), ",")
                found.update(a[0] for i, a in enumerate(arguments) if a and i in positions)
    for keyword, _, body in tagged_bodies(tokens, macros):
        if keyword != "enum":
            for declaration in declarations(body, macros):
                found.update(declaration.names)
    return found
