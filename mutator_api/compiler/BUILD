# ecru-cc. tools/install chooses the plugins that the machine can build.

load("//tools/package:sources.bzl", "ROOT")

package(default_visibility = ["//tools/package:__pkg__"])

[genrule(
    name = "plugin_%d" % version,
    srcs = glob([
        "blocks.h",
        "plugin/*",
        "replacements/*",
        "support/*",
    ]) + [
        "//gc/base:abi.h",
        "//mutator_api:compiled.h",
        "//mutator_api:ecru.h",
        "//mutator_api:ecru_types.h",
    ],
    outs = ["clang-%d.so" % version],
    cmd = "$(location build_plugin.sh) %d %s $@" % (version, ROOT),
    tags = ["manual"],
    tools = ["build_plugin.sh"],
) for version in range(14, 40)]

exports_files(glob(["foreign/*.c"]))

filegroup(
    name = "foreign_headers",
    srcs = [
        "blocks.h",
        "foreign/foreign.h",
    ],
)
