load("//tools:build.bzl", "C_OPTIONS")

cc_library(
    name = "host",
    testonly = True,
    srcs = [
        "host.c",
        "main.c",
        "//stress:harness/scrub.c",
    ],
    hdrs = [
        "host.h",
        "//stress:harness/scrub.h",
    ],
    copts = C_OPTIONS,
    linkstatic = True,
    visibility = ["//tests:__subpackages__"],
    deps = ["//mutator_api:ecru"],
)

[
    cc_test(
        name = source[:-2],
        size = "medium",
        srcs = [source],
        copts = C_OPTIONS,
        linkstatic = True,
        deps = [":host"],
    )
    for source in glob(["*_test.c"])
]
