"""Usage: python3 -m amalgamation CHECKOUT DIRECTORY"""

import sys
from pathlib import Path

from amalgamation.output import header_text, library_text
from amalgamation.tokens import SourceError
from amalgamation.unit import Library

SOURCES = ["gc/*/*.c", "mutator_api/*.c"]
INTERFACE = "mutator_api/ecru.h"


def main(root: Path, directory: Path) -> None:
    paths = sorted(str(path.relative_to(root)) for glob in SOURCES for path in root.glob(glob))
    library = Library(root, [INTERFACE, *paths])
    interface = library.units[INTERFACE]
    files = {"ecru.c": library_text(library, interface), "ecru.h": header_text(library, interface)}
    for name, text in files.items():
        (directory / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        main(Path(sys.argv[1]), Path(sys.argv[2]))
    except (SourceError, OSError) as error:
        sys.exit(f"amalgamate: {error}")
