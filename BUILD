# The library, for a cc_binary's deps.
alias(
    name = "ecru",
    actual = "//mutator_api:ecru",
    visibility = ["//visibility:public"],
)

# The header and the two libraries that tools/install installs.
alias(
    name = "package",
    actual = "//tools/package",
)

# The installed header and shared library, in place of //:ecru.
alias(
    name = "shared",
    actual = "//tools/package:shared_library",
    visibility = ["//visibility:public"],
)
