"""The library's files, each with the headers that it sees and its declarations."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from amalgamation.declarations import declarations, tagged_bodies
from amalgamation.source import Source
from amalgamation.tokens import SourceError


@contextmanager
def blaming(path: str) -> Iterator[None]:
    """Puts a file's name in front of the errors that arise within."""
    try:
        yield
    except (SourceError, OSError, UnicodeError) as error:
        raise SourceError(f"{path}: {error}") from None


class Unit:
    def __init__(self, source: Source, headers: list["Unit"]) -> None:
        self.source = source
        self.headers = headers  # directly or not; each after those that it includes
        self.macros = {
            macro.name: macro for unit in [*headers, self] for macro in unit.source.macros
        }
        self.declarations = list(declarations(source.code, self.macros))
        self.tags = {tag.text for _, tag, _ in tagged_bodies(source.code, self.macros) if tag}


class Library:
    """Reads the C files, and the headers that they include."""

    def __init__(self, root: Path, paths: list[str]) -> None:
        self.root = root
        self.units: dict[str, Unit] = {}  # each after the headers that it includes
        self._open: set[str] = set()
        for path in paths:
            self._load(path)

    def _load(self, path: str) -> Unit:
        if path not in self.units:
            with blaming(path):
                if path in self._open:
                    raise SourceError("it includes itself through other headers")
                self._open.add(path)
                source = Source(self.root, path)
                headers: list[Unit] = []
                for include in source.includes:
                    if not include.system:
                        header = self._load(include.path)
                        headers += [h for h in [*header.headers, header] if h not in headers]
                self.units[path] = Unit(source, headers)
        return self.units[path]
