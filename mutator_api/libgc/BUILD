# //tools/package:libgc builds these, with the rest of Ecru, into libgc.so.1.

package(default_visibility = ["//tools/package:__pkg__"])

exports_files(["exports.map"])

filegroup(
    name = "sources",
    srcs = glob([
        "*.c",
        "*.h",
    ]),
)
