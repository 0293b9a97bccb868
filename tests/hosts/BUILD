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

PLUGINS = {
    "plugin.so": [],
    "big_plugin.so": ["-DSLOTS=(8<<20)"],
    "static_plugin.so": ["-ftls-model=initial-exec"],
}

[
    cc_binary(
        name = name,
        testonly = True,
        srcs = ["plugin.c"],
        copts = C_OPTIONS + options,
        linkshared = True,
    )
    for name, options in PLUGINS.items()
]

[
    cc_test(
        name = source[:-2],
        size = "medium",
        srcs = [source],
        copts = C_OPTIONS,
        data = PLUGINS.keys(),
        linkstatic = True,
        deps = [":host"],
    )
    for source in glob(["*_test.c"])
]
