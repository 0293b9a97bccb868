/* Linked only into a shared object, where it cancels all definitions of libc's
   names: see exports.h. */
#include "mutator_api/posix/dynamic/exports.h"

/* glibc's start-up code defines this in every program, so only the link of a
   shared object takes this file for it. */
const int _IO_stdin_used = 0;

CLAIM_GROUP(STRONG_GROUP);
CLAIM_GROUP(WEAK_GROUP);

/* A symbol that any file declares hidden is not exported. */
#define HIDE(name) __asm__(".globl " #name "\n.hidden " #name)
HIDE(ecru_abi_posix);
HIDE(ecru_abi_original_pthread_create);
HIDE(ecru_abi_original_pthread_join);
