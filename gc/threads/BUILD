load("//tools:build.bzl", "floor")

floor(
    name = "threads",
    visibility = [
        "//gc/cycle:__pkg__",
        "//gc/mark:__pkg__",
        "//mutator_api:__pkg__",
    ],
    deps = ["//gc/heap"],
)
