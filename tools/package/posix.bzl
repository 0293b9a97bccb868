"""What //:posix links. The linker finds it by -l, and so picks to suit the link."""

load("//mutator_api/posix:names.bzl", "STATIC_WRAP_OPTION", "WRAP_OPTION")

POSIX_FILES = [
    "//tools/package:posix",
    "//tools/package:posix_dynamic",
    "//tools/package:posix_script",
    "//tools/package:static",
]

# Bazel puts options after all libraries, so libecru.a is named again.
POSIX_OPTIONS = [
    "-lecru-posix",
    "-l:libecru.a",
    WRAP_OPTION,
    STATIC_WRAP_OPTION,
]

# An old cc_library cannot hand files to the linker, and the rule that makes up
# for that does not load in Bazel 9. native.repo_name came with Bazel 7.1.
HAS_LINKER_INPUTS = hasattr(native, "repo_name")
