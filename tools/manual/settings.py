"""ecru-settings(7), from the rows that list_settings.c prints."""

from manual.roff import Manual, ManualError, Page, bold, escape

_SYNOPSIS = """\
ecru_init("heap_limit=1G,scan_threads=2");
ECRU_HEAP_LIMIT=2G ./program
ecru_set("heap_limit", "4G");"""

_DESCRIPTION = """\
A setting can be given in three ways, each of which overrides the one before: in
the list that ecru_init takes, in an environment variable, and by ecru_set while
the collector runs. Setuid, setgid and file-capability programs ignore the
environment. ECRU_HELP=1 prints the values in force.

A size is in bytes, or has one of the units K, M, G and T, which are powers of
1024. A duration has one of the units ns, us, ms, s, min and h. Letter case does
not matter, except in a path.

A mistake gets one line on stderr. A bad variable leaves its setting as it was,
and the program runs on. The two functions return EINVAL and change nothing.
"""


def settings_page(manual: Manual, table: str) -> Page:
    page = Page(manual, ["ecru-settings"], "settings and environment variables of Ecru")
    page.heading("SYNOPSIS")
    page.lines(escape(_SYNOPSIS))
    page.heading("DESCRIPTION")
    page.text(_DESCRIPTION)
    page.heading("SETTINGS")
    rows = [line.split("\t") for line in table.splitlines()]
    if not rows or any(len(row) != 5 or not row[4] for row in rows):
        raise ManualError("each row of the table of settings needs a meaning, on one line")
    for name, default, allowed, when, meaning in rows:
        initially = f"is `{default}`" if default else "depends on the machine"
        facts = f"Takes {allowed}. The default {initially}."
        if when == "fixed":
            facts += " It cannot change while the collector runs."
        term = f"{bold(name)}, {bold('ECRU_' + name.upper())}"
        page.entry(term, meaning[0].upper() + meaning[1:] + ".", facts)
    page.see_also(["ecru"])
    return page
