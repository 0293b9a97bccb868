# What other repositories depend on: see docs/install.md. These are the packaged
# libraries, so they show a program no internal header and no internal symbol.

load("//tools/package:posix.bzl", "HAS_LINKER_INPUTS")

package(default_visibility = ["//visibility:public"])

alias(
    name = "ecru",
    actual = "//tools/package:static_library",
)

alias(
    name = "shared",
    actual = "//tools/package:shared_library",
)

# The static library, and the wrappers of libc's thread and blocking calls.
alias(
    name = "posix",
    actual = "//tools/package%s:posix_library" % ("" if HAS_LINKER_INPUTS else "/old_bazel"),
)

# The files that tools/install installs.
alias(
    name = "package",
    actual = "//tools/package",
    visibility = ["//visibility:private"],
)
