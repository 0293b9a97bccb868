load("//tools:build.bzl", "floor")

floor(
    name = "mark",
    visibility = [
        "//gc/cycle:__pkg__",
        "//mutator_api:__pkg__",
    ],
    deps = ["//gc/threads"],
)
