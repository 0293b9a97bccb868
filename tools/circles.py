"""Finds three or more modules that include each other in a circle.

Usage: circles.py FOLDER..., from the root of the checkout.

A module is a header with the .c file of the same name. A .c file that has no
header belongs to the module whose name begins its own, if there is one.
"""

import re
import sys
from pathlib import Path

Graph = dict[str, set[str]]

INCLUDE = re.compile(r'^\s*#\s*include\s+"([^"]+)"', re.MULTILINE)


def module_of(path: Path) -> str:
    owner = path.with_name(path.stem.split("_")[0] + ".h")
    shares = not path.with_suffix(".h").exists() and owner.exists()
    return str((owner if shares else path).with_suffix(""))


def read_graph(folders: list[str]) -> Graph:
    graph: Graph = {}
    for folder in folders:
        for path in Path(folder).rglob("*.[ch]"):
            names = INCLUDE.findall(path.read_text(encoding="utf-8"))
            used = {module_of(Path(name)) for name in names}
            graph.setdefault(module_of(path), set()).update(used)
    return graph


def reachable(graph: Graph, start: str) -> set[str]:
    found, waiting = {start}, [start]
    while waiting:
        new = graph.get(waiting.pop(), set()) - found
        found |= new
        waiting += new
    return found


def circles(graph: Graph) -> set[frozenset[str]]:
    reach = {module: reachable(graph, module) for module in graph}
    groups = (
        frozenset(other for other in found if module in reach.get(other, ()))
        for module, found in reach.items()
    )
    return {group for group in groups if len(group) >= 3}


def main() -> None:
    graph = read_graph(sys.argv[1:])
    if not graph:
        sys.exit(__doc__)
    found = circles(graph)
    for group in found:
        print("these modules include each other:", *sorted(group))
    sys.exit(1 if found else 0)


if __name__ == "__main__":
    main()
