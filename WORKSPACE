workspace(name = "ecru")

# Bazel 4 downloads these three even for a plain cc_test. Local stand-ins keep
# the build off the network.
[
    local_repository(
        name = name,
        path = "tools/bazel/" + name,
    )
    for name in [
        "rules_cc",
        "rules_java",
        "remote_coverage_tools",
    ]
]
