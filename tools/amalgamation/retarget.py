"""Copies the headers' inline functions for a file that has a target pragma.

Compiled alone, such a file includes its headers under the pragma, so their
functions keep to the same instructions. In one file they would come before it.
gcc would then not inline them, and they could use the registers that the file
must leave alone.
"""

from amalgamation.names import MACRO, ORDINARY, Name, Names, Renames, prefixed
from amalgamation.rewrite import Rewriter
from amalgamation.tokens import Tokens
from amalgamation.unit import Unit


def _definitions(header: Unit) -> list[tuple[Name, Tokens]]:
    """The functions of a header, and its macros, which may call them."""
    functions = [
        ((ORDINARY, declaration.names[0].text), declaration.tokens)
        for declaration in header.declarations
        if declaration.is_function and declaration.names
    ]
    macros = [((MACRO, macro.name), macro.directive) for macro in header.source.macros]
    return [*functions, *macros]


def copied_names(unit: Unit) -> Renames:
    """New names for the functions that the file reaches, and the macros on the way."""
    uses: dict[Name, set[str]] = {}
    for header in unit.headers:
        for name, tokens in _definitions(header):
            uses.setdefault(name, set()).update(token.text for token in tokens)
    reached: set[Name] = set()
    words = set(unit.source.words)
    while new := {name for name in uses if name[1] in words} - reached:
        reached |= new
        words = words.union(*(uses[name] for name in new))
    copied = {name for name in reached if name[0] == ORDINARY}
    while new := {n for n in reached - copied if any(word in uses[n] for _, word in copied)}:
        copied |= new
    return {name: prefixed(unit, name[1]) for name in copied}


def copies(unit: Unit, names: Names, copied: Renames) -> str:
    """The text of those functions and macros, each within its header's #if lines."""
    pieces = []
    for header in unit.headers:
        parts = [tokens for name, tokens in _definitions(header) if name in copied]
        if not parts:
            continue
        parts += [
            line
            for line in header.source.conditions
            if not any(part[0].start < line[0].start < part[-1].end for part in parts)
        ]
        rewriter = Rewriter(header, names, names.seen_by(header) | copied)
        pieces.append(f"/* From {header.source.path}, for this file's target. */")
        pieces += [rewriter.text(part) for part in sorted(parts, key=lambda part: part[0].start)]
    return "\n".join(pieces)
