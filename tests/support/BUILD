package(default_visibility = [
    "//bench:__subpackages__",
    "//stress:__subpackages__",
    "//tests:__subpackages__",
])

exports_files(["output.h"])

cc_library(
    name = "c11",
    testonly = True,
    hdrs = [
        "c11.h",
        "shadow/stdatomic.h",
    ],
    includes = ["shadow"],
)

cc_library(
    name = "heap_fixture",
    testonly = True,
    hdrs = ["heap_fixture.h"],
    deps = [
        ":c11",
        "//gc/heap",
    ],
)

cc_library(
    name = "seeded",
    testonly = True,
    hdrs = ["seeded.h"],
    deps = [
        ":c11",
        "//gc/os",
    ],
)

cc_library(
    name = "eventually",
    testonly = True,
    hdrs = ["eventually.h"],
)
