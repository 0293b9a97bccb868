"""Compiler options shared by the project's C targets."""

load("@rules_cc//cc:defs.bzl", "cc_library")

C_OPTIONS = ["-std=c11", "-D_GNU_SOURCE", "-Wall", "-Wextra"]

# The library hides every symbol that ecru.h does not export.
LIBRARY_OPTIONS = C_OPTIONS + ["-fvisibility=hidden"]

# The folders of gc/, from the bottom up. Each may use only those before it.
LAYERS = [
    "base",
    "os",
    "host",
    "settings",
    "observe",
    "heap",
    "threads",
    "mark",
    "profile",
    "refs",
    "pace",
    "young",
    "cycle",
    "alloc",
    "runtime",
]

def layer(name, deps = [], linkopts = []):
    """Every C file of one folder of gc/, as a library that only higher folders see."""
    above = LAYERS[LAYERS.index(name) + 1:]
    cc_library(
        name = name,
        srcs = native.glob(["*.c"]),
        hdrs = native.glob(["*.h"]),
        copts = LIBRARY_OPTIONS,
        linkopts = linkopts,
        linkstatic = True,
        deps = deps,
        visibility = ["//gc/%s:__pkg__" % folder for folder in above] + [
            "//bench:__subpackages__",
            "//mutator_api:__subpackages__",
            "//stress:__subpackages__",
            "//tests:__subpackages__",
        ],
    )
