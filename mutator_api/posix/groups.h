/* Of the sections in COMDAT groups of one name, a linker keeps those of the
   first group that it meets. So a file that claims the name with an empty group
   cancels the definitions that a later file makes in it. */
#ifndef ECRU_MUTATOR_API_POSIX_GROUPS_H
#define ECRU_MUTATOR_API_POSIX_GROUPS_H

#define IN_GROUP(group, code)                                     \
  __asm__(".pushsection .text." group ",\"axG\",%progbits," group \
          ",comdat\n" code "\n.popsection")

#define CLAIM_GROUP(group) IN_GROUP(group, "")

#endif
