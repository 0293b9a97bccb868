/* A shared library that the harness loads and unloads. It knows nothing of
   Ecru, and only has room for pointers. */
#ifndef ECRU_STRESS_PLUGIN_PLUGIN_H
#define ECRU_STRESS_PLUGIN_PLUGIN_H

enum { PLUGIN_SLOTS = 8, PLUGIN_USERS = 2 };

/* The library's one symbol, `plugin`. Each function returns PLUGIN_SLOTS
   slots. */
struct plugin {
  void **(*static_slots)(unsigned user);
  void **(*thread_slots)(void);
};

#endif
