/* Linked into every emulated test. A death test starts its own program again,
   which the kernel cannot do for another processor's, so the emulator must.
   GoogleTest calls this on a stack of one page. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

int execv(const char *path, char *const argv[]) {
  execve(path, argv, environ);
  char *emulator = getenv("HOST_EMULATOR");
  if (errno != ENOEXEC || !emulator) return -1;
  size_t count = 1;
  while (argv[count]) count++;
  char *command[count + 2];
  command[0] = emulator;
  command[1] = (char *)path;
  for (size_t i = 1; i <= count; i++) command[i + 1] = argv[i];
  return execve(emulator, command, environ);
}
