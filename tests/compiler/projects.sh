# shellcheck shell=bash disable=SC2154 # `run` sets the variables
# A small project with a library, built by ecru-cc through each build system.

write_project() {
  cat >list.h <<'EOT'
struct node { struct node *next; char *name; };
struct node *push(struct node *list, int number);
EOT
  cat >list.c <<'EOT'
#include <stdio.h>
#include <stdlib.h>
#include "list.h"
struct node *push(struct node *list, int number) {
  struct node *node = malloc(sizeof *node);
  node->name = malloc(16);
  sprintf(node->name, "%d", number);
  node->next = list;
  return node;
}
EOT
  cat >main.cc <<'EOT'
#include <ecru.h>
#include <cstdlib>
#include <thread>
extern "C" {
#include "list.h"
}
int main() {
  node **lists = new node *[100]();
  std::thread([&] {
    for (int i = 0; i < 100000; i++) lists[i % 100] = push(lists[i % 100], i);
  }).join();
  ecru_collect();
  long sum = 0;
  for (node *at = lists[0]; ecru_base(at); at = at->next) sum += atoi(at->name);
  return sum != 49950000;
}
EOT
}

by_make() {
  # shellcheck disable=SC2016 # make expands them
  printf 'program: main.o list.o\n\t$(CXX) $^ -o $@\n' >Makefile
  make CC=ecru-cc CXX=ecru-c++ CPPFLAGS='--ecru-malloc -Werror -MD'
}

by_cmake() {
  cat >CMakeLists.txt <<'EOT'
cmake_minimum_required(VERSION 3.16)
project(program C CXX)
add_library(list SHARED list.c)
add_executable(program main.cc)
target_link_libraries(program list)
EOT
  CC='ecru-cc --ecru-malloc' CXX='ecru-c++ --ecru-malloc' cmake -DCMAKE_BUILD_TYPE=Release .
  cmake --build .
}

by_meson() {
  cat >meson.build <<'EOT'
project('program', 'c', 'cpp')
assert(meson.get_compiler('c').has_function('strndup'))
executable('program', 'main.cc', link_with: static_library('list', 'list.c'))
EOT
  CC=ecru-cc CXX=ecru-c++ CFLAGS=--ecru-malloc CXXFLAGS=--ecru-malloc meson setup build
  meson compile -C build
  cp build/program .
}

by_autoconf() {
  cat >configure.ac <<'EOT'
AC_INIT([program], [1])
AC_PROG_CC
AC_PROG_CXX
AC_CHECK_FUNCS([malloc realloc qsort getline], [], [AC_MSG_ERROR([not found])])
AC_CHECK_FUNC([no_such_function], [AC_MSG_ERROR([found])])
AC_CONFIG_FILES([Makefile])
AC_OUTPUT
EOT
  # shellcheck disable=SC2016 # make expands them
  printf 'CC=@CC@\nCXX=@CXX@\nprogram: main.o list.o\n\t$(CXX) $^ -o $@\n' >Makefile.in
  autoconf
  ./configure CC='ecru-cc --ecru-malloc' CXX='ecru-c++ --ecru-malloc'
  make
}

by_bazel() {
  # The stand-ins keep Bazel 4 off the network.
  sed "s|\"tools/|\"$root/tools/|" "$root/WORKSPACE" >WORKSPACE
  cat >BUILD <<'EOT'
cc_library(name = "list", srcs = ["list.c"], hdrs = ["list.h"])
cc_binary(name = "main", srcs = ["main.cc"], deps = [":list"])
EOT
  bazel --batch "--output_base=$PWD.bazel" build --nosandbox_debug --noshow_progress \
    --repo_env=CC=ecru-cc --copt=--ecru-malloc --linkopt=--ecru-malloc //:main
  cp bazel-bin/main program
}

# Through bitcode, assembly, a partial link and a response file; gcc links.
by_steps() {
  local ecru
  echo "--ecru-malloc -O2 -emit-llvm -c 'list.c'" >options
  ecru-cc @options
  ecru-cc --ecru-malloc -O2 -S list.bc
  ecru-cc -Werror -c list.s
  ecru-c++ --ecru-malloc -E main.cc -o main.ii
  ecru-c++ --ecru-malloc -c main.ii
  ecru-cc -r main.o list.o -o all.o
  ar rc liball.a all.o
  ecru-c++ -Wno-pragma-once-outside-header -L . -lall -o program
  nm program | grep -w __wrap_pthread_create
  ecru-cc -c -- list.c
  ecru-c++ -x c++-header list.h -o list.pch
  young ./program
  read -ra ecru < <(pkg-config --libs ecru)
  { g++ all.o "${ecru[@]}" 2>&1 || true; } | grep 'undefined.*ecru_posix_must_be_linked'
  read -ra ecru < <(pkg-config --libs ecru-posix)
  g++ all.o "${ecru[@]}" -o program
}

project_builds() {
  write_project
  "by_$1"
  young ./program
}
