/* The program's own signals. Their handler moves the only pointer to an object
   between globals, and at times holds it in its own frame for a while. */
#ifndef ECRU_STRESS_HOST_SIGNALS_H
#define ECRU_STRESS_HOST_SIGNALS_H

void signals_open(void);

/* If the plan has signals, a timer sends them to the calling thread between
   these two. `thread` is below CAST_MAX, and is the caller's alone. `threads`
   says how many get signals, and the more there are, the fewer each gets. */
void signals_begin(unsigned thread, unsigned threads);
void signals_end(void);

/* For loops that never poll. ThreadSanitizer blocks every signal while it runs
   the handlers that it has held back, and has one place for the earlier mask. A
   second signal at that moment makes it save the full mask there, which the
   thread then keeps. This gives the thread its own mask back. */
void signals_restore_mask(void);

/* Holds the only pointer to an object in a frame that handlers interrupt. */
void raise_signal(void);

#endif
