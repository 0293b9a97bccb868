/* Only pointers in pthread keys past the first 32, whose values glibc keeps in
   memory from malloc. */
#ifndef ECRU_STRESS_HOST_KEYS_H
#define ECRU_STRESS_HOST_KEYS_H

void keys_open(void);

/* Leaves objects in some of the keys for a cycle. */
void use_keys(void);

#endif
