/* The dynamic linker looks in the program first, so a program that defines
   libc's names gets the calls of every shared library. Each definition is a
   jump to the wrapper. There are three kinds of link:

   - An ordinary program gets weak definitions, so that it may have its own.
   - A program with a sanitizer gets strong ones. clang has linked its weak
     interceptors already, and the wrappers must run outside those.
   - A shared object gets none, since it has no say over its host's calls.

   libecru-posix.so, a linker script, asks for one symbol from each of four
   files. with_strong_names.c and with_weak_names.c hold the definitions, and
   are always linked. in_library.c and unsanitized.c are linked only if nothing
   else has defined their symbol. They come earlier in the archive, and cancel
   the definitions that do not apply: see groups.h. */
#ifndef ECRU_MUTATOR_API_POSIX_DYNAMIC_EXPORTS_H
#define ECRU_MUTATOR_API_POSIX_DYNAMIC_EXPORTS_H

#include <features.h>

#include "mutator_api/posix/groups.h"

#define STRONG_GROUP "ecru_posix_strong_group"
#define WEAK_GROUP "ecru_posix_weak_group"

/* The first instruction is the landing pad that branch protection requires at
   the target of an indirect call. */
#if defined __x86_64__
#define JUMP "endbr64\njmp"
#elif defined __aarch64__
#define JUMP "hint 34\nb"
#endif

#if __GLIBC_PREREQ(2, 35)
#define MISSING_NAME "none"
#else
#define MISSING_NAME "epoll_pwait2"
#endif

#define QUOTED(...) #__VA_ARGS__
#define EXPANDED(...) QUOTED(__VA_ARGS__)

/* Assembles `code` for each \name. The build takes the list from names.bzl. */
#define FOR_EACH_NAME(code)                                            \
  ".irp name," EXPANDED(EXPORTED_NAMES) "\n.ifnc \\name," MISSING_NAME \
                                        "\n" code "\n.endif\n.endr"

#define EXPORT_ALL(group, binding)                                             \
  IN_GROUP(group, FOR_EACH_NAME(binding " \\name\n"                            \
                                        ".type \\name, %function\n"            \
                                        ".balign 16\n"                         \
                                        "\\name: " JUMP " ecru_posix_\\name\n" \
                                        ".size \\name, . - \\name"))

#endif
