/* A plugin whose static data and thread-local variables hold only pointers. */
#ifndef ECRU_STRESS_HOST_PLUGINS_H
#define ECRU_STRESS_HOST_PLUGINS_H

void plugins_open(void);

/* Loads the plugin, leaves objects with it for a cycle, and unloads it. Up to
   PLUGIN_USERS threads may be doing this at once. */
void use_plugin(void);

#endif
