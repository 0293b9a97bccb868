"""Lays out ecru.c and ecru.h."""

from amalgamation import retarget
from amalgamation.names import Names
from amalgamation.rewrite import ATTRIBUTES, Rewriter
from amalgamation.unit import Library, Unit, blaming

_OPENING = """\
/* The Ecru garbage collector as one file. tools/amalgamate wrote it from the
   sources: change those, not this. Keep ecru.h beside it, and build with

     cc -O2 program.c ecru.c -lurcu-bp -lurcu-common -pthread

   Names that begin with ecru__ are internal. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
"""


def header_text(library: Library, unit: Unit) -> str:
    """A header, with each of the project's own in place of its #include."""
    text = unit.source.text
    for include in unit.source.includes:
        if not include.system:
            inner = header_text(library, library.units[include.path])
            text = text.replace(unit.source.span(include.directive) + "\n", inner)
    return text


def _for_gcc(pragma: str) -> str:
    return f"#ifndef __clang__\n#pragma GCC {pragma}\n#endif\n"


def _file_text(unit: Unit, names: Names) -> str:
    source = unit.source
    copied = retarget.copied_names(unit) if source.changes_target() else {}
    rewriter = Rewriter(unit, names, names.seen_by(unit) | copied)
    for macro in source.switches:
        rewriter.replace(macro.directive, "")
    own = [include for include in source.includes if not include.system]
    for include in source.includes:
        if not (include.system and include.conditional):
            rewriter.replace(include.directive, "")
    if copied:
        # Each branch of an #if that includes headers needs the copies, once.
        copies = retarget.copies(unit, names, copied)
        branches = {
            sum(line[0].start < include.directive[0].start for line in source.conditions): include
            for include in own
        }
        for include in branches.values():
            rewriter.replace(include.directive, copies)
    text = rewriter.text()
    if source.changes_target():
        text = _for_gcc("push_options") + text + _for_gcc("pop_options")
    return f"\n/* ======== {source.path} ======== */\n\n{text}"


def library_text(library: Library, interface: Unit) -> str:
    """The system's headers, then the library's, then its C files."""
    public = [*interface.headers, interface]
    names = Names(library, public)
    units = [unit for unit in library.units.values() if unit not in public]
    units.sort(key=lambda unit: not unit.source.is_header)
    sources = [unit.source for unit in units]
    switches = {s.span(macro.directive) for s in sources for macro in s.switches}
    # These come first, so that no macro of the library's reaches into them.
    system = {i.path for s in sources for i in s.includes if i.system and not i.conditional}
    pieces = [
        _OPENING,
        *(f"{line}\n" for line in sorted(switches)),
        "\n",
        *(f"#include <{path}>\n" for path in sorted(system)),
        '\n#include "ecru.h"\n\n',
        ATTRIBUTES,
    ]
    for unit in units:
        with blaming(unit.source.path):
            pieces.append(_file_text(unit, names))
    return "".join(pieces)
