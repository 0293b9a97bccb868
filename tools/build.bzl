"""Compiler options shared by the project's C targets."""

C_OPTIONS = ["-std=c11", "-D_GNU_SOURCE", "-Wall", "-Wextra"]

# The library hides every symbol that ecru.h does not export.
LIBRARY_OPTIONS = C_OPTIONS + ["-fvisibility=hidden"]

def floor(name, deps, visibility, linkopts = []):
    """One floor of the collector: every C file of its folder, as one library."""
    native.cc_library(
        name = name,
        srcs = native.glob(["*.c"]),
        hdrs = native.glob(["*.h"]),
        copts = LIBRARY_OPTIONS,
        linkopts = linkopts,
        linkstatic = True,
        deps = deps,
        visibility = visibility + [
            "//bench:__subpackages__",
            "//stress:__subpackages__",
            "//tests:__subpackages__",
        ],
    )
