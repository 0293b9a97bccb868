"""The rule for the project's GoogleTest binaries."""

def ecru_test(name, srcs, deps = [], copts = [], linkopts = [], size = "small", **kwargs):
    """A test with GoogleTest's main and gMock, which may include gc/ headers (see c11.h)."""
    native.cc_test(
        name = name,
        srcs = srcs,
        size = size,
        copts = ["-Wall", "-Wextra"] + copts,
        linkopts = ["-lgmock", "-lgtest_main", "-lgtest", "-pthread"] + linkopts,
        linkstatic = True,
        deps = deps + ["//tests/support:c11"],
        **kwargs
    )
