"""ecru(7): the comment that opens ecru.h, and an index of the other pages."""

from manual.header import Section
from manual.roff import Manual, Page, bold, escape, summary_of

_INTRODUCTION = """\
Ecru frees the memory that a multi-threaded program can no longer reach. The
program allocates with ecru_alloc and never frees. Marking runs beside its
threads, and objects never move. ecru-cc builds programs that were written for
malloc, with no edits. ecru-settings lists what can be tuned.
"""

_EXAMPLE = """\
#include <ecru.h>

struct node { struct node *next; long value; } *list;

int main(void) {
  for (long i = 0; i < 10000000; i++) {
    struct node *node = ecru_alloc(sizeof *node);
    if (!node) return 1;
    ecru_store(&node->next, i % 1000 ? list : NULL);
    list = node;
  }
}"""


def overview_page(manual: Manual, opening: str, sections: list[Section]) -> Page:
    title, _, rules = opening.partition("\n\n")
    page = Page(manual, ["ecru"], summary_of(title.removeprefix("Ecru: ")))
    page.heading("SYNOPSIS")
    command = "cc -O2 program.c $(pkg-config --cflags --libs ecru)"
    page.lines(f"{bold('#include <ecru.h>')}\n\n{escape(command)}")
    page.heading("DESCRIPTION")
    page.text(_INTRODUCTION)
    page.text(rules)
    page.heading("FUNCTIONS")
    for section in sections:
        page.subheading(section.title)
        for entry in section.entries:
            summary = summary_of(entry.text)
            names = ", ".join(map(page.reference, entry.names))
            page.entry(names, summary[0].upper() + summary[1:] + ".")
    page.heading("EXAMPLES")
    page.text("This program drops its list after each thousand nodes, and stays small.")
    page.code(_EXAMPLE)
    page.forget_mentions()
    page.see_also(["ecru-cc", "ecru-settings"])
    return page
