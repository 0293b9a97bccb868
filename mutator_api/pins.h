/* Pins, which compiled.h describes: handles in a table, by their holders. */
#ifndef ECRU_MUTATOR_API_PINS_H
#define ECRU_MUTATOR_API_PINS_H

/* For a shutdown. No thread is attached. */
void pins_forget(void);

#endif
