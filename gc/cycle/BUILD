load("//tools:build.bzl", "floor")

floor(
    name = "cycle",
    visibility = [
        "//mutator_api:__pkg__",
    ],
    deps = ["//gc/mark"],
)
