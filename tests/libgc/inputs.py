"""Usage: inputs.py DIRECTORY PERCENT

Writes the inputs of the real programs, at PERCENT of their full size. They are
the same on every run."""

import random
import struct
import sys
from collections.abc import Iterator
from pathlib import Path

PAGE_BYTES = 10 * 2**20
FUNCTIONS = 2500
RECORDS = 6000
SHAPES = 3000

dice = random.Random(1)
WORDS = ["".join(dice.choices("abcdefghilmnoprstu", k=2 + n % 9)) for n in range(2000)]


def phrase(most: int) -> str:
    return " ".join(dice.choices(WORDS, k=dice.randint(1, most)))


def cell(depth: int) -> str:
    roll = dice.randrange(100)
    if roll == 0 and depth == 0:
        return table(3, 2, depth + 1)
    if roll < 10:
        return f'<a href="/{dice.choice(WORDS)}.html">{phrase(3)}</a>'
    if roll < 20:
        return f"<b>{phrase(2)}</b> &amp; {dice.randrange(10**6)}"
    return phrase(8)


def table(rows: int, columns: int, depth: int) -> str:
    lines = (
        "<tr>" + "".join(f"<td>{cell(depth)}</td>" for _ in range(columns)) + "</tr>\n"
        for _ in range(rows)
    )
    return f'<table border="1">\n{"".join(lines)}</table>\n'


def page(size: int) -> Iterator[str]:
    yield "<html><body>\n"
    while size > 0:
        section = f"<h2>{phrase(5)}</h2>\n"
        section += table(dice.randint(5, 60), dice.randint(2, 6), 0)
        size -= len(section)
        yield section
    yield "</body></html>\n"


def expression(depth: int) -> str:
    if depth == 0:
        return dice.choice(["a", "b", "o.x", str(dice.randrange(1000))])
    return f"({expression(depth - 1)} {dice.choice('+-^&|')} {expression(depth - 1)})"


def neko_source(functions: int) -> Iterator[str]:
    yield "sum = 0;\n"
    for number in range(functions):
        yield f"""f{number % 500} = function(a, b) {{
  var o = {{ x => a, name => "{phrase(4)}" }};
  var g = function(c) {{ return c + {expression(3)}; }};
  while (a < b) {{ a += 1; o.x = if (a & 1 == 1) g(a) else {expression(3)}; }}
  return o.x & 65535;
}}
sum += f{number % 500}(1, {2 + number % 5});
"""
    yield '$print(sum, "\\n");\n'


def records(count: int) -> Iterator[bytes]:
    """As records.pk maps them."""
    yield struct.pack(">I", count)
    for number in range(count):
        values = [dice.randrange(2**16) for _ in range(dice.randint(1, 12))]
        yield struct.pack(f">IB{len(values)}H", number, len(values), *values)
        yield phrase(3).encode() + b"\0"


def drawing(shapes: int) -> Iterator[str]:
    yield '<svg xmlns="http://www.w3.org/2000/svg" width="900" height="900">\n'
    for number in range(shapes):
        x, y, size = (dice.randrange(1, 900) for _ in range(3))
        style = f"fill:#{dice.randrange(2**24):06x};stroke:black"
        yield f"""<g id="g{number}" transform="rotate({number % 360})" style="{style}">
<rect id="r{number}" x="{x}" y="{y}" width="{size}" height="9" rx="3"/>
<circle id="c{number}" cx="{x}" cy="{y}" r="{size}"/></g>
"""
    yield "</svg>\n"


def main() -> None:
    folder, percent = Path(sys.argv[1]), int(sys.argv[2])
    (folder / "tables.html").write_text("".join(page(PAGE_BYTES * percent // 100)))
    (folder / "big.neko").write_text("".join(neko_source(FUNCTIONS * percent // 100)))
    (folder / "records.bin").write_bytes(b"".join(records(RECORDS * percent // 100)))
    (folder / "drawing.svg").write_text("".join(drawing(SHAPES * percent // 100)))
    for number, word in enumerate(WORDS[:6]):
        path = folder / "tree" / f"part{number % 2}" / word
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(word)


if __name__ == "__main__":
    main()
