"""ecru-cc(1), from what --ecru-help prints.

That is the usage, a description, the options, and then examples.
"""

import re

from manual.roff import Manual, ManualError, Page, bold, escape, italic, summary_of

NAMES = ["ecru-cc", "ecru-c++"]


def _usage(line: str) -> str:
    """With the command or option in bold, and what the user fills in in italics."""
    first, *rest = re.split(r"([A-Z]{2,}|[ =])", line.strip())
    return bold(first) + "".join(italic(p) if p.isupper() else escape(p) for p in rest)


def compiler_page(manual: Manual, help_text: str) -> Page:
    match = re.fullmatch(
        r"Usage:(.*?)\n\n(.*?)\n\n(  --.*?)\n\nExamples:\n\n(.*)", help_text, re.DOTALL
    )
    if not match:
        raise ManualError('ecru-cc\'s help must have "Usage:", text, options and "Examples:"')
    usage, description, options, examples = match.groups()
    page = Page(manual, NAMES, summary_of(description))
    page.heading("SYNOPSIS")
    page.lines("\n".join(map(_usage, usage.splitlines())))
    page.heading("DESCRIPTION")
    page.text(description)
    page.heading("OPTIONS")
    for option, meaning in re.findall(r"(?ms)^  (--\S+)\s+(.*?)(?=^  --|\Z)", options):
        page.entry(_usage(option), meaning[0].upper() + meaning[1:].rstrip() + ".")
    page.heading("EXAMPLES")
    page.text(examples)
    page.see_also(["ecru", "ecru-settings"])
    return page
