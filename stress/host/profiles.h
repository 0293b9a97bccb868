/* The heap profiler, which shortens runs, leaves the library in the middle of
   an allocation, and stops the world between a cycle's steps. */
#ifndef ECRU_STRESS_HOST_PROFILES_H
#define ECRU_STRESS_HOST_PROFILES_H

/* Turns sampling on, if the plan has this disturbance. */
void profiles_open(void);

/* Writes a profile, if the plan lets threads ask for cycles, and checks that
   the search of the heap came to its end. */
void write_profile(void);

#endif
