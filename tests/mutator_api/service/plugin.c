/* A library for dlopen, with enough static data that a scan of it takes time.
 */
void *plugin_slots[1 << 14];
