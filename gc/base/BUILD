load("//tools:build.bzl", "floor")

floor(
    name = "base",
    linkopts = [
        "-lurcu-bp",
        "-lurcu-common",
        "-pthread",
    ],
    visibility = [
        "//gc/cycle:__pkg__",
        "//gc/heap:__pkg__",
        "//gc/mark:__pkg__",
        "//gc/threads:__pkg__",
        "//mutator_api:__pkg__",
    ],
    deps = [],
)

exports_files(["abi.h"])
