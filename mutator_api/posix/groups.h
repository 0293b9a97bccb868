/* Lets one object file cancel another's definitions at link time.

   Of all COMDAT groups with the same name, a linker keeps only the first that
   it meets. So a file that claims the name with an empty group discards
   whatever a later file defines in that group. */
#ifndef ECRU_MUTATOR_API_POSIX_GROUPS_H
#define ECRU_MUTATOR_API_POSIX_GROUPS_H

#define IN_GROUP(group, code)                                     \
  __asm__(".pushsection .text." group ",\"axG\",%progbits," group \
          ",comdat\n" code "\n.popsection")

#define CLAIM_GROUP(group) IN_GROUP(group, "")

#endif
