"""gdb commands for Ecru: `ecru address`, `ecru heap` and `ecru threads`.

They only read memory, so they work on a core file and on a process that is
stuck. Layouts and constants come from the library's debug information, through
the variable in mutator_api/debugger.c.

gdb runs all such scripts in one namespace, and runs this one again whenever the
library is loaded. So each name that it defines begins with `ecru`, and
`ecru_register` may be called many times.
"""

from __future__ import annotations

import signal
from collections.abc import Iterator
from typing import Any

import gdb


class EcruCollector:
    """The running collector of the selected inferior."""

    def __init__(self) -> None:
        self.anchor = self.find_anchor()
        self.collector = self.anchor["collector"].dereference()
        self.heap = self.collector["heap"]
        self.page_bytes = int(self.anchor["page_bytes"])
        self.fixed_treads = int(self.anchor["fixed_treads"])
        self.ecru = int(self.heap["ecru"])
        self.black = int(self.heap["black"])
        self.young = {int(self.anchor["young"]), int(self.anchor["spared"])}
        self.start = int(self.area("AREA_CELLS"))
        self.pages = int(self.heap["arena"]["frontier"])

    @staticmethod
    def anchors() -> list[Any]:
        """One for each copy of Ecru: libecru.so.0 and libgc.so.1 may both be there."""
        objfiles: list[Any] = gdb.objfiles()
        symbols = (
            objfile.lookup_global_symbol("ecru_debugger")
            or objfile.lookup_static_symbol("ecru_debugger")
            for objfile in objfiles
        )
        return [symbol.value() for symbol in symbols if symbol]

    @classmethod
    def find_anchor(cls) -> Any:
        if not gdb.selected_inferior().pid:
            raise gdb.GdbError(
                "There is no process. Run the program, attach to it, or open a core file."
            )
        anchors = cls.anchors()
        if not anchors:
            raise gdb.GdbError(
                "There is no debug information for Ecru. Either the library is not "
                "loaded yet, or it was stripped: use one that tools/install has built."
            )
        for anchor in anchors:
            if int(anchor["collector"]):
                return anchor
        raise gdb.GdbError(
            "The collector is not running. It starts in ecru_init or the first "
            "allocation, and stops in ecru_shutdown."
        )

    def name_of(self, enum: str, value: Any) -> str:
        """The enumerator for a value, in the type of the anchor's field `enum`."""
        names = {field.enumval: field.name for field in self.anchor[enum].type.fields()}
        return str(names.get(int(value), int(value)))

    def area(self, name: str) -> Any:
        return self.heap["arena"]["areas"][self.anchor["area"].type[name].enumval]

    @staticmethod
    def read(address: Any, size: int) -> bytes:
        inferior: Any = gdb.selected_inferior()
        return bytes(inferior.read_memory(int(address), size)) if size else b""

    def segment_numbers(self) -> set[int]:
        page_map = self.heap["table"]["page_map"]
        width = page_map.dereference().type.sizeof
        entries = self.read(page_map, self.pages * width)
        return {
            int.from_bytes(entries[at : at + width], "little")
            for at in range(0, len(entries), width)
        } - {0}

    def segment(self, number: int) -> Any:
        segment = self.heap["table"]["segments"][number]
        segment.fetch_lazy()  # one read, and not one for each field
        return segment

    def segment_number_at(self, address: int) -> int:
        """0 if the page is free."""
        page = (address - self.start) // self.page_bytes
        return int(self.heap["table"]["page_map"][page])

    def kind(self, tread: int) -> str:
        return "scanned" if tread % 2 == int(self.anchor["scanned_kind"]) else "data"

    def type_name(self, tread: int) -> str:
        if tread < self.fixed_treads:
            return "none"
        layout = self.heap["types"]["treads"][tread]["layout"]
        return str(layout["name"].string(errors="replace"))

    def is_allocated(self, colour: int) -> bool:
        return colour in self.young or colour in (self.ecru, self.black)

    def mutators(self) -> Iterator[Any]:
        """The records of the attached threads."""
        record = self.collector["world"]["first"]
        seen = set()  # a damaged list may have a circle
        while int(record) and int(record) not in seen:
            seen.add(int(record))
            mutator = record.dereference()
            if self.name_of("status", mutator["status"]) != "MUTATOR_VACANT":
                yield mutator
            record = mutator["next"]

    def ready_cells(self) -> Iterator[tuple[int, range]]:
        """The cells that threads have taken but not handed out, with each thread's id.

        They have the colour of objects already, and are none yet.
        """
        for mutator in self.mutators():
            cache, tid = mutator["cache"], int(mutator["tid"])
            small = range(int(self.anchor["small_treads"]))
            typed = range(self.fixed_treads, int(cache["head"]["typed_count"]))
            for treads, runs, segments in (
                (small, cache["runs"], cache["segments"]),
                (typed, cache["head"]["typed_runs"], cache["typed_segments"]),
            ):
                for tread in treads:
                    for cells in self.ready_in(runs[tread], segments[tread]["scatter"]):
                        yield tid, cells

    def ready_in(self, run: Any, scatter: Any) -> Iterator[range]:
        def size_at(address: int) -> int:
            return int(self.segment(self.segment_number_at(address))["cell_size"])

        cursor, limit = int(run["cursor"]), int(run["limit"])
        if cursor < limit:
            yield range(cursor, limit, size_at(cursor))
        bits = int(scatter["cells"])
        if bits:
            start = int(scatter["start"])
            size = size_at(start)
            for bit in range(bits.bit_length()):
                if bits >> bit & 1:
                    yield range(start + bit * size, start + (bit + 1) * size, size)


class EcruCommand(gdb.Command):
    """What the three commands share."""

    def invoke(self, argument: str, from_tty: bool) -> None:
        try:
            lines = list(self.describe(EcruCollector(), argument.strip()))
        except gdb.MemoryError as error:
            raise gdb.GdbError(
                f"{error}. The core file is incomplete or is of another build of Ecru, "
                "or the collector's memory has been overwritten."
            ) from None
        gdb.write("".join(f"{line}\n" for line in lines))

    def describe(self, ecru: EcruCollector, argument: str) -> Iterator[str]:
        raise NotImplementedError

    @staticmethod
    def table(alignments: str, rows: list[tuple[object, ...]]) -> Iterator[str]:
        """`alignments` has a < or a > for each column."""
        widths = [max(len(str(cell)) for cell in column) for column in zip(*rows)]
        for row in rows:
            cells = zip(row, alignments, widths)
            yield "  ".join(f"{cell!s:{side}{width}}" for cell, side, width in cells).rstrip()


class EcruAddress(EcruCommand):
    """Describe the collected object that an address points into.
Usage: ecru address EXPRESSION

Prints its cell, size, kind, type, colour and age."""

    def __init__(self) -> None:
        super().__init__("ecru address", gdb.COMMAND_DATA, gdb.COMPLETE_EXPRESSION)

    @staticmethod
    def evaluate(expression: str) -> int:
        if not expression:
            raise gdb.GdbError("Give an address, as in: ecru address node->next")
        try:
            value: Any = gdb.parse_and_eval(expression)
            if value.type.code in (gdb.TYPE_CODE_REF, gdb.TYPE_CODE_RVALUE_REF):
                value = value.referenced_value()
            code = value.type.strip_typedefs().code
            if code == gdb.TYPE_CODE_ARRAY and value.address is not None:
                return int(value.address)
            if code in (gdb.TYPE_CODE_PTR, gdb.TYPE_CODE_INT):
                return int(value) % 2**64
        except gdb.error as error:
            raise gdb.GdbError(str(error)) from None
        raise gdb.GdbError(f"{expression} is not a pointer or an integer. Try &{expression}.")

    def describe(self, ecru: EcruCollector, argument: str) -> Iterator[str]:
        address = self.evaluate(argument)
        end = ecru.start + ecru.pages * ecru.page_bytes
        if not ecru.start <= address < end:
            yield f"{address:#x} is not in Ecru's heap, which is {ecru.start:#x} to {end:#x}"
            return
        number = ecru.segment_number_at(address)
        if not number:
            yield f"{address:#x} is in a free page of the heap"
            return
        segment = ecru.segment(number)
        size, tread = int(segment["cell_size"]), int(segment["tread"])
        index, offset = divmod(address - int(segment["start"]), size)
        if index >= int(segment["cells"]):
            yield f"{address:#x} is in the unused space after a segment's last cell"
            return

        cell = address - offset
        colour = int(segment["colours"][index])
        owners = [tid for tid, cells in ecru.ready_cells() if cell in cells]
        is_object = ecru.is_allocated(colour) and not owners
        what = "an object" if is_object else "a free cell"
        if not ecru.is_allocated(colour) and colour != int(ecru.anchor["white"]):
            what = "a dead object"
        yield f"{address:#x} is at offset {offset} of {what}"

        rows: list[tuple[object, ...]] = [
            ("cell", f"{cell:#x}"),
            ("size", size),
            ("kind", ecru.kind(tread)),
            ("type", ecru.type_name(tread)),
        ]
        if owners:
            rows.append(("owner", f"thread {owners[0]} has taken it, to allocate it later"))
        else:
            rows.append(("colour", self.colour_text(ecru, colour)))
        if is_object:
            rows.append(("age", "young" if colour in ecru.young else "old"))
        yield from (f"  {line}" for line in self.table("<<", rows))

    @staticmethod
    def colour_text(ecru: EcruCollector, colour: int) -> str:
        if colour in ecru.young:
            return "young (a young cycle will free or promote it)"
        if colour == ecru.ecru == ecru.black:
            return "ecru (no marking is under way)"
        if colour == ecru.ecru:
            return "ecru (this marking has not reached it yet)"
        if colour == ecru.black:
            return "black (this marking keeps it)"
        if colour == int(ecru.anchor["white"]):
            return "white (free)"
        return "white (found unreachable, and not swept yet)"


class EcruHeap(EcruCommand):
    """Summarise the heap.
Usage: ecru heap [ROWS]

Prints the collector's figures, and then the objects by size, kind and type,
those that take the most bytes first. ROWS is 20 by default."""

    def __init__(self) -> None:
        super().__init__("ecru heap", gdb.COMMAND_DATA, gdb.COMPLETE_NONE)

    def describe(self, ecru: EcruCollector, argument: str) -> Iterator[str]:
        if argument and not argument.isdecimal():
            raise gdb.GdbError(f"ecru heap takes a number of rows, not '{argument}'.")
        yield from self.table("<<", self.figures(ecru))
        yield ""
        census = sorted(self.census(ecru).items(), key=lambda row: -row[1][0])
        shown = int(argument or 20)
        rows: list[tuple[object, ...]] = [("bytes", "objects", "young", "size", "kind", "type")]
        for (tread, size), counts in census[:shown]:
            rows.append((*counts, size, ecru.kind(tread), ecru.type_name(tread)))
        totals = (sum(counts[column] for _, counts in census) for column in range(3))
        rest = f"with {len(census) - shown} rows not shown" if len(census) > shown else ""
        rows.append((*totals, "", "total", rest))
        yield from self.table(">>>><<", rows)

    @staticmethod
    def figures(ecru: EcruCollector) -> list[tuple[object, ...]]:
        """Those of struct ecru_stats have the names that they have there."""
        heap, cycle = ecru.heap, ecru.collector["cycle"]
        pool = heap["pool"]
        free = int(pool["resident"]["pages"]) + int(pool["in_system_call"])
        pages = int(pool["taken"]) + free
        phase = ecru.name_of("phase", cycle["phase"])
        barrier = ecru.name_of("barrier", cycle["unbarriered"]["barrier"])
        return [
            ("phase", phase.rpartition("_")[2].lower()),
            ("barrier", barrier.rpartition("_")[2].lower()),
            ("cycles", int(cycle["finished"])),
            ("young_cycles", int(cycle["young"]["report"]["cycles"])),
            ("live_bytes", int(ecru.collector["pacing"]["pacer"]["last"]["live"])),
            ("heap_bytes", pages * ecru.page_bytes),
            ("peak_heap_bytes", max(int(pool["peak"]), pages) * ecru.page_bytes),
            ("free_bytes", free * ecru.page_bytes),
            ("allocated_bytes", max(int(heap["charged"]) - int(heap["refunded"]), 0)),
            ("reclaimed_bytes", int(heap["reclaimed"])),
        ]

    @staticmethod
    def census(ecru: EcruCollector) -> dict[tuple[int, int], list[int]]:
        """Maps a tread and a cell size to its bytes, objects and young objects."""
        unused: dict[int, list[range]] = {}
        for _, cells in ecru.ready_cells():
            unused.setdefault(ecru.segment_number_at(cells.start), []).append(cells)

        census: dict[tuple[int, int], list[int]] = {}
        for number in ecru.segment_numbers():
            segment = ecru.segment(number)
            size = int(segment["cell_size"])
            colours = bytearray(ecru.read(segment["colours"], int(segment["cells"])))
            for cells in unused.get(number, []):
                first = (cells.start - int(segment["start"])) // size
                colours[first : first + len(cells)] = [int(ecru.anchor["white"])] * len(cells)
            young = sum(map(colours.count, ecru.young))
            objects = young + sum(map(colours.count, {ecru.ecru, ecru.black}))
            if objects:
                counts = census.setdefault((int(segment["tread"]), size), [0, 0, 0])
                for column, count in enumerate((objects * size, objects, young)):
                    counts[column] += count
        return census


class EcruThreads(EcruCommand):
    """Show what each thread is to the collector.
Usage: ecru threads

The first column is gdb's number for the thread, and the second the kernel's."""

    def __init__(self) -> None:
        super().__init__("ecru threads", gdb.COMMAND_STATUS, gdb.COMPLETE_NONE)

    def describe(self, ecru: EcruCollector, argument: str) -> Iterator[str]:
        if argument:
            raise gdb.GdbError("ecru threads takes no argument.")
        mutators = {int(mutator["tid"]): mutator for mutator in ecru.mutators()}
        workers = ecru.collector["workers"]["threads"]
        count = int(ecru.collector["marking"]["workers"])
        handles = {int(workers[index]) for index in range(count)}

        rows: list[tuple[object, ...]] = [("id", "tid", "allocated", "state")]
        threads: tuple[Any, ...] = gdb.selected_inferior().threads()
        for thread in sorted(threads, key=lambda thread: int(thread.num)):
            tid = thread.ptid[1] or thread.ptid[0]
            if tid in mutators:
                rows.append((thread.num, tid, *self.columns(ecru, mutators.pop(tid))))
            elif self.handle_of(thread) in handles:
                rows.append((thread.num, tid, "", "collector thread"))
            else:
                rows.append((thread.num, tid, "", "not attached"))
        # Threads that died attached, or whose ids are of another PID namespace.
        for tid, mutator in mutators.items():
            rows.append(("?", tid, *self.columns(ecru, mutator)))
        yield from self.table(">>><", rows)

    @staticmethod
    def handle_of(thread: Any) -> int | None:
        """Its pthread_t, which gdb knows only with the help of libthread_db."""
        try:
            return int.from_bytes(thread.handle(), "little")
        except RuntimeError:
            return None

    @staticmethod
    def columns(ecru: EcruCollector, mutator: Any) -> tuple[int, str]:
        status = ecru.name_of("status", mutator["status"])
        request = ecru.name_of("request", mutator["request"])
        if status == "MUTATOR_RUNNING":
            words = ["running inside Ecru" if mutator["in_library"] else "running"]
            if request == "REQUEST_PARK":
                words.append("asked to park")
            elif request == "REQUEST_ROUND":
                words.append("asked for its roots")
        elif mutator["waiting"]:
            words = ["blocked in a declared wait"]
        else:
            words = ["parked" if request == "REQUEST_PARK" else "blocked inside Ecru"]
        for holds, text in (
            (status == "MUTATOR_HELD", "held by the collector"),
            (mutator["signalled"], "signal on its way"),
            (mutator["roots"]["fiber"], "on a fiber"),
            (mutator["unbarriered"], "in an unbarriered region"),
            (mutator["finalizes"], "runs the finalizers"),
        ):
            if holds:
                words.append(text)
        return int(mutator["allocated_bytes"]), "attached, " + ", ".join(words)


class EcruPrefix(gdb.Command):
    """Look inside the Ecru garbage collector."""

    def __init__(self) -> None:
        super().__init__("ecru", gdb.COMMAND_DATA, gdb.COMPLETE_NONE, True)

    def invoke(self, argument: str, from_tty: bool) -> None:
        if argument:
            raise gdb.GdbError(f"There is no command 'ecru {argument}'. Try 'help ecru'.")
        gdb.execute("help ecru")


class EcruSignals(gdb.Breakpoint):
    """Tells gdb to pass the collector's signal on without stopping.

    The signal is known once the collector has started. A program that gdb runs
    meets this hidden breakpoint then. For one that gdb has attached to, it is
    read before the program is first continued.
    """

    def __init__(self) -> None:
        super().__init__("ecru_debugger_changed", internal=True)
        self.passed: set[int] = set()  # a later `handle` of the user's stands
        self.known_pid = 0
        gdb.events.cont.connect(self.before_continuing)

    def stop(self) -> bool:
        self.pass_signals()
        return False

    def before_continuing(self, event: object) -> None:
        pid = gdb.selected_inferior().pid
        if pid != self.known_pid:
            self.known_pid = pid
            self.pass_signals()

    def pass_signals(self) -> None:
        for anchor in EcruCollector.anchors():
            try:
                collector = anchor["collector"]
                number = int(collector["world"]["signal"]) if int(collector) else 0
            except gdb.error:
                continue  # the program is still being loaded
            if number and number not in self.passed:
                self.passed.add(number)
                gdb.execute(f"handle {self.name_of(number)} nostop noprint pass", to_string=True)

    @staticmethod
    def name_of(number: int) -> str:
        """gdb's own numbers differ from Linux's, so it must be given a name."""
        return f"SIG{number}" if number >= signal.SIGRTMIN else signal.Signals(number).name


# It is kept from an earlier run of this script.
ecru_signals: EcruSignals | None = globals().get("ecru_signals")


def ecru_watch_for_library(event: object = None) -> None:
    """Sets the breakpoint once there is a place for it."""
    global ecru_signals
    if ecru_signals is None and EcruCollector.anchors():
        ecru_signals = EcruSignals()


def ecru_register() -> None:
    for command in (EcruPrefix, EcruAddress, EcruHeap, EcruThreads):
        command()
    gdb.events.new_objfile.connect(ecru_watch_for_library)
    ecru_watch_for_library()


ecru_register()
