"""Chooses names that stay apart in one file, and from those of the program.

- A symbol that no header exports is hidden, and gets the prefix ecru__ unless it
  begins with ecru_.
- What a C file keeps to itself gets that file's prefix: static functions and
  variables, types, enumerators and macros.
- What a header defines gets its prefix only if another header defines the same.
"""

import re
from collections import Counter

from amalgamation.declarations import TAG_WORDS, enumerators, expansion
from amalgamation.tokens import SourceError, inside, split, text_at
from amalgamation.unit import Library, Unit

# C keeps tags apart from other names, and a macro replaces either.
ORDINARY, TAG, MACRO = "ordinary", "tag", "macro"

Name = tuple[str, str]  # one of those three, and the word
Renames = dict[Name, str]


def prefixed(unit: Unit, word: str) -> str:
    """The word with the prefix of a file: gc/heap/sweep.c gives heap_sweep__."""
    path = unit.source.path.removeprefix("gc/").removesuffix(".c")
    return re.sub(r"\W", "_", path) + "__" + word


def _defined_here(unit: Unit) -> set[Name]:
    """What a file defines that the linker never sees."""
    names = {(TAG, tag) for tag in unit.tags}
    names |= {(MACRO, m.name) for m in unit.source.macros if m not in unit.source.switches}
    for declaration in unit.declarations:
        names |= {(ORDINARY, token.text) for token in enumerators(declaration, unit.macros)}
        if declaration.is_local and declaration.is_definition:
            names |= {(ORDINARY, token.text) for token in declaration.names}
    return names


def _mentioned_tags(unit: Unit) -> set[str]:
    code = unit.source.code
    return {tag.text for word, tag in zip(code, code[1:]) if word.text in TAG_WORDS}


def _tags_in_arguments(unit: Unit) -> set[str]:
    """Words that are given to a macro which puts `struct` in front of them.

    The macro may use the same word as a variable, so it cannot be renamed.
    """
    positions = {
        macro.name: {
            macro.parameters.index(tag.text)
            for word, tag in zip(macro.body, macro.body[1:])
            if word.text in TAG_WORDS and tag.text in macro.parameters
        }
        for macro in unit.macros.values()
        if macro.parameters
    }
    found = set()
    for tokens in [unit.source.code, *(macro.body for macro in unit.source.macros)]:
        for index, token in enumerate(tokens):
            if positions.get(token.text) and text_at(tokens, index + 1) == "(":
                arguments = split(inside(tokens, index + 1), ",")
                found |= {text_at(arguments[i], 0) for i in positions[token.text]}
    return found


def _fallbacks(unit: Unit) -> set[str]:
    """Macros that stand in for the system's: #ifndef NAME, #define NAME."""
    return {
        line[2].text
        for line, following in zip(unit.source.directives, unit.source.directives[1:])
        if (line[1].text, following[1].text) == ("ifndef", "define")
        and line[2].text == following[2].text
    }


class Names:
    def __init__(self, library: Library, public: list[Unit]) -> None:
        self._units = list(library.units.values())
        self.shared: set[str] = set()  # the symbols that are not public
        self.in_assembly: set[str] = set()  # those of them that a string may name
        self._exported = {
            name.text
            for unit in self._units
            for declaration in unit.declarations
            if unit in public or {"visibility", '"default"'} <= declaration.words
            for name in declaration.names
        }
        for unit in self._units:
            if not unit.source.is_header:
                self._find_shared(unit)
        self._tags = {unit: _mentioned_tags(unit) for unit in self._units}
        defined = {unit: _defined_here(unit) for unit in self._units}
        in_headers = Counter(
            word
            for unit in self._units
            if unit.source.is_header
            for word in {(space == TAG, word) for space, word in defined[unit]}
        )
        self._own: dict[Unit, Renames] = {}
        for unit in self._units:
            if unit in public:
                chosen = set()
            elif unit.source.is_header:
                chosen = {n for n in defined[unit] if in_headers[n[0] == TAG, n[1]] > 1}
            else:
                chosen = {name for name in defined[unit] if self._is_private(unit, name)}
            chosen -= {(MACRO, word) for word in _fallbacks(unit)}
            self._own[unit] = {name: prefixed(unit, name[1]) for name in chosen}

    def seen_by(self, unit: Unit) -> Renames:
        """The new names for the text of one file."""
        renames: Renames = {
            (ORDINARY, word): word if word.startswith("ecru_") else "ecru__" + word
            for word in self.shared
        }
        for other in [*unit.headers, unit]:
            renames |= self._own[other]
        return renames

    def _find_shared(self, unit: Unit) -> None:
        for declaration in unit.declarations:
            first = declaration.tokens[0].text
            if any(".globl" in text for text in expansion(first, unit.macros)):
                # A macro that defines its first argument in assembly language.
                self.shared.add(declaration.tokens[2].text)
                self.in_assembly.add(declaration.tokens[2].text)
            elif declaration.is_definition and not declaration.is_local:
                words = {name.text for name in declaration.names} - self._exported
                self.shared |= words
                # Link-time optimisation needs this of all that assembly refers to.
                if "used" in declaration.words:
                    self.in_assembly |= words

    def _is_private(self, unit: Unit, name: Name) -> bool:
        space, word = name
        if space == TAG and word in _tags_in_arguments(unit):
            for other in self._units:
                if other is not unit and word in other.tags:
                    raise SourceError(
                        f"{unit.source.path}: the tag {word} is a macro's argument, "
                        f"and {other.source.path} has one of that name; rename either"
                    )
            return False
        if space == TAG:
            # It may complete a type that a header has declared.
            return not any(word in self._tags[header] for header in unit.headers)
        if space == MACRO and unit.macros[word].conditional:
            # In the other branch the name may be a system header's.
            return any(word in other.source.words for other in self._units if other is not unit)
        return True
