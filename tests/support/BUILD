package(default_visibility = [
    "//bench:__subpackages__",
    "//stress:__subpackages__",
    "//tests:__subpackages__",
])

cc_library(
    name = "c11",
    testonly = True,
    hdrs = [
        "c11.h",
        "shadow/stdatomic.h",
    ],
    includes = ["shadow"],
)
