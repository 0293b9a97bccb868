# What tools/install installs. It is optimised in every configuration.

load("@rules_cc//cc:defs.bzl", "cc_library")
load("//mutator_api/posix:names.bzl", "EXPORTED_NAMES", "STATIC_WRAP_OPTION", "WRAP_OPTION")
load("//tools:build.bzl", "LIBRARY_OPTIONS")
load(":posix.bzl", "HAS_LINKER_INPUTS", "POSIX_FILES", "POSIX_OPTIONS")
load(":sources.bzl", "ROOT", "library_sources")

package(default_visibility = [
    "//:__pkg__",
    "//tools/package:__subpackages__",
])

TOOLCHAIN = ["@bazel_tools//tools/cpp:current_cc_toolchain"]

OPTIONS = LIBRARY_OPTIONS + [
    "-O2",
    "-g",
    "-DNDEBUG",
    "-fPIC",
    "-I" + ROOT,
    "-I%s/mutator_api" % ROOT,
    # The other models may call malloc, which a signal handler must not.
    "-ftls-model=initial-exec",
]

# There is no -Bsymbolic: a program may hold its own copy of ecru_abi_marking, or
# of one of Boehm's variables, and the library must use that one.
SHARED_OPTIONS = [
    "-Wl,-z,defs",
    # Collector threads, the signal handler and thread destructors outlive dlclose.
    "-Wl,-z,nodelete",
    # Lazy binding would run the dynamic linker in a signal handler or a flip.
    "-Wl,-z,now,-z,relro",
    "-lurcu-bp",
    "-lurcu-common",
    "-pthread",
]

library_sources(
    name = "sources",
    library = "//mutator_api:ecru",
)

genrule(
    name = "object",
    srcs = [":sources"],
    outs = ["ecru.o"],
    cmd = "$(location prelink.sh) $(CC) $@ %s $(SRCS)" % " ".join(OPTIONS),
    toolchains = TOOLCHAIN,
    tools = ["prelink.sh"],
)

genrule(
    name = "static",
    srcs = ["ecru.o"],
    outs = ["libecru.a"],
    cmd = "$(AR) rcsD $@ $<",
    toolchains = TOOLCHAIN,
)

genrule(
    name = "shared",
    srcs = ["ecru.o"],
    outs = ["libecru.so.0"],
    cmd = "$(CC) -shared -o $@ $< -Wl,-soname,libecru.so.0 %s" % " ".join(SHARED_OPTIONS),
    toolchains = TOOLCHAIN,
)

genrule(
    name = "libgc_object",
    srcs = [
        ":sources",
        "//mutator_api/libgc:sources",
    ],
    outs = ["libgc.o"],
    cmd = "$(location prelink.sh) $(CC) $@ %s $(SRCS)" % " ".join(OPTIONS),
    toolchains = TOOLCHAIN,
    tools = ["prelink.sh"],
)

# All of Ecru behind Boehm's binary interface, and nothing else exported.
genrule(
    name = "libgc",
    srcs = [
        "libgc.o",
        "//mutator_api/libgc:exports.map",
    ],
    outs = ["libgc.so.1"],
    cmd = """$(CC) -shared -o $@ $(location libgc.o) -Wl,-soname,libgc.so.1 \
             -Wl,--version-script=$(location //mutator_api/libgc:exports.map) %s""" % " ".join(SHARED_OPTIONS),
    toolchains = TOOLCHAIN,
)

genrule(
    name = "posix",
    srcs = [
        ":sources",
        "//mutator_api/posix:sources",
    ],
    outs = ["libecru-posix.a"],
    cmd = "$(location archive.sh) $(CC) $(AR) $@ %s $(locations //mutator_api/posix:sources)" % " ".join(OPTIONS),
    toolchains = TOOLCHAIN,
    tools = ["archive.sh"],
)

genrule(
    name = "posix_dynamic",
    srcs = [
        ":sources",
        "//mutator_api/posix:dynamic_sources",
    ],
    outs = ["libecru-posix-dynamic.a"],
    cmd = """$(location archive.sh) $(CC) $(AR) $@ %s -DINTERPOSING -DEXPORTED_NAMES=%s \
             $(locations //mutator_api/posix:dynamic_sources)""" % (
        " ".join(OPTIONS),
        ",".join(EXPORTED_NAMES),
    ),
    toolchains = TOOLCHAIN,
    tools = ["archive.sh"],
)

[genrule(
    name = "foreign_" + link,
    srcs = [
        ":sources",
        "//mutator_api/compiler:foreign_headers",
        "//mutator_api/compiler:foreign/%s.c" % link,
    ],
    outs = ["foreign_%s.o" % link],
    cmd = "$(CC) %s -g0 -c $(location //mutator_api/compiler:foreign/%s.c) -o $@" % (
        " ".join(OPTIONS),
        link,
    ),
    toolchains = TOOLCHAIN,
) for link in [
    "dynamic",
    "static",
]]

genrule(
    name = "posix_script",
    srcs = ["posix.ld"],
    outs = ["libecru-posix.so"],
    cmd = "cp $< $@",
)

genrule(
    name = "wrap",
    outs = [
        "wrap_option",
        "static_wrap_option",
    ],
    cmd = "echo %s >$(location wrap_option); echo %s >$(location static_wrap_option)" % (
        WRAP_OPTION,
        STATIC_WRAP_OPTION,
    ),
)

# One self-contained file: each header stands in place of its #include.
genrule(
    name = "header",
    srcs = [
        "//gc/base:abi.h",
        "//mutator_api:ecru.h",
        "//mutator_api:ecru_types.h",
    ],
    outs = ["include/ecru.h"],
    cmd = """sed -e '\\|^#include "gc/base/abi.h"|{r $(location //gc/base:abi.h)' -e 'd}' \\
             -e '\\|^#include "mutator_api/ecru_types.h"|{r $(location //mutator_api:ecru_types.h)' -e 'd}' \\
             $(location //mutator_api:ecru.h) >$@""",
)

genrule(
    name = "cxx_header",
    srcs = ["//mutator_api:ecru.hpp"],
    outs = ["include/ecru.hpp"],
    cmd = "cp $< $@",
)

HEADERS = [
    "include/ecru.h",
    "include/ecru.hpp",
]

filegroup(
    name = "package",
    srcs = HEADERS + [
        ":foreign_dynamic",
        ":foreign_static",
        ":libgc",
        ":posix",
        ":posix_dynamic",
        ":posix_script",
        ":shared",
        ":static",
        ":wrap",
    ],
)

cc_library(
    name = "shared_library",
    srcs = ["libecru.so.0"],
    hdrs = HEADERS,
    includes = ["include"],
    linkopts = ["-pthread"],
)

cc_library(
    name = "static_library",
    srcs = ["libecru.a"],
    hdrs = HEADERS,
    includes = ["include"],
    linkopts = [
        "-lurcu-bp",
        "-lurcu-common",
        "-pthread",
    ],
)

cc_library(
    name = "posix_library",
    additional_linker_inputs = POSIX_FILES,
    linkopts = ["-L$(BINDIR)/%s/tools/package" % ROOT] + POSIX_OPTIONS,
    deps = [":static_library"],
) if HAS_LINKER_INPUTS else None
