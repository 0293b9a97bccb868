load("//tools:build.bzl", "floor")

floor(
    name = "heap",
    visibility = [
        "//gc/cycle:__pkg__",
        "//gc/mark:__pkg__",
        "//gc/threads:__pkg__",
        "//mutator_api:__pkg__",
    ],
    deps = ["//gc/base"],
)
