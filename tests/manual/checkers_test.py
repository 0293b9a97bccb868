"""blocks.py and links.py must fail on a page that would fail its reader."""

import tempfile
import unittest
from pathlib import Path

import blocks
import links


def block(kind: str, text: str) -> str:
    return f"```{kind}\n{text}\n```\n\n"


FILE = block("c", "/* a.c */\nold")
SHOW = block("sh", "tail -n 1 a.c")


class Blocks(unittest.TestCase):
    def follow(self, text: str) -> None:
        with tempfile.TemporaryDirectory() as work:
            page = Path(work, "page.md")
            page.write_text(text)
            blocks.follow(page, Path(work))

    def test_follows_a_sound_page(self) -> None:
        self.follow(FILE + block("diff", "@@ -2 +2 @@\n-old\n+new") + SHOW + block("text", "new")
                    + block("sh", "size=12.5kB") + block("sh", "ls ~; echo a; echo live $size")
                    + block("text varies", "...\nlive 3MB"))

    def test_rejects_a_broken_page(self) -> None:
        for page, message in [
            ("no code", "nothing to run"),
            (block("python", "pass"), "cannot run"),
            (block("", "true"), "cannot run"),
            (block("c", "int unnamed;"), "cannot run"),
            (block("text", "of no command"), "cannot run"),
            ("prose\n\n    true\n", "unindented"),
            ("- item\n  ```sh\n  true\n  ```\n", "unindented"),
            ("```sh\ntrue\n", "no end"),
            (FILE, "no later command"),
            (FILE + block("diff", "@@ -2 +2 @@\n-other\n+new") + SHOW, "this failed"),
            (block("sh", "false\ntrue"), "this failed"),
            (block("sh", "false && true"), "this failed"),
            (block("sh", "tools/test --no-such-option"), "this failed"),
            (block("sh", "echo 1") + block("text", "2"), "promised"),
            (block("sh", "echo a; echo b >&2") + block("text", "a"), "promised"),
            (block("sh", "echo heap 1") + block("text varies", "live 1"), "promised"),
        ]:
            with self.subTest(page), self.assertRaisesRegex(blocks.Failure, message):
                self.follow(page)


class Links(unittest.TestCase):
    def test_names_just_the_broken_ones(self) -> None:
        with tempfile.TemporaryDirectory() as work:
            root = Path(work)
            (root / "docs").mkdir()
            (root / "README.md").write_text(
                "[a](docs/a.md) [`b`](docs/a.md#1-the-x_y-call) [c](https://example.org)\n"
                "[d](docs/gone.md) [e](docs/a.md#comment) `f[0](g)`\n")
            (root / "docs/a.md").write_text("# 1. The `x_y` call\n" + block("sh", "# comment"))
            (root / "docs/b.md").write_text("[up](#top)\n")
            (root / "x.c").write_text("/* See docs/a.md and docs/old.md. */\n")
            self.assertEqual(list(links.problems(root)), [
                "README.md:2: docs/gone.md leads nowhere",
                "README.md:2: docs/a.md#comment leads nowhere",
                "docs/b.md:1: #top leads nowhere",
                "x.c:1: docs/old.md leads nowhere",
                "README.md: add docs/b.md to the table of pages",
            ])


if __name__ == "__main__":
    unittest.main()
