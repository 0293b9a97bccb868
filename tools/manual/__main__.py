"""Writes the man pages into DIRECTORY/man1, man3 and man7. tools/install runs it."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from manual import compiler
from manual.functions import function_page
from manual.header import opening_comment, read_sections
from manual.overview import overview_page
from manual.roff import Manual, ManualError, Page
from manual.settings import settings_page
from manual.structures import Structures


def _output(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def _settings_table(root: Path) -> str:
    """Builds and runs list_settings.c.

    It takes the system's own tools, since the library's may be for another processor.
    """
    sources = [root / "gc/settings/table.c", root / "gc/settings/values.c"]
    sources += [*root.glob("gc/base/*.c"), Path(__file__).with_name("list_settings.c")]
    environment = os.environ | {"PATH": f"{os.defpath}:{os.environ.get('PATH', '')}"}
    with tempfile.TemporaryDirectory() as directory:
        program = Path(directory, "list_settings")
        command = ["cc", "-D_GNU_SOURCE", f"-I{root}", *map(str, sources), "-o", str(program)]
        subprocess.run(command, check=True, env=environment)
        return _output(program)


def make_pages(root: Path, version: str) -> list[Page]:
    api = root / "mutator_api"
    sections = read_sections(api / "ecru.h") + read_sections(api / "ecru_types.h")
    entries = [(section, entry) for section in sections for entry in section.entries]
    numbers = {name: 3 for _, entry in entries for name in entry.names}
    numbers |= {name: 1 for name in compiler.NAMES} | {"ecru": 7, "ecru-settings": 7}
    manual = Manual(version, numbers)
    structures = Structures(root / "gc/base/abi.h")
    return [
        overview_page(manual, opening_comment(api / "ecru.h"), sections),
        settings_page(manual, _settings_table(root)),
        compiler.compiler_page(manual, _output(api / "compiler/ecru-cc", "--ecru-help")),
        *(function_page(manual, structures, section, entry) for section, entry in entries),
    ]


def write(page: Page, directory: Path) -> None:
    """Writes it under its first name, with a link from each other one."""
    folder = directory / f"man{page.section}"
    folder.mkdir(parents=True, exist_ok=True)
    first, *others = [folder / f"{name}.{page.section}" for name in page.names]
    for path in [first, *others]:
        path.unlink(missing_ok=True)
    first.write_text(page.roff(), encoding="ascii")
    for path in others:
        path.symlink_to(first.name)


def main() -> None:
    parser = argparse.ArgumentParser(prog="manual", description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("version")
    parser.add_argument("directory", type=Path)
    parser.add_argument("--no-compiler", action="store_true", help="leave out ecru-cc(1)")
    options = parser.parse_args()
    try:
        for page in make_pages(options.checkout, options.version):
            if not (options.no_compiler and page.names == compiler.NAMES):
                write(page, options.directory)
    except (ManualError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"cannot make the man pages: {error}")


if __name__ == "__main__":
    main()
