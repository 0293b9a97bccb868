/* Lines on stderr. Each goes out in one write, without stdio or malloc, whose
   locks a parked thread may hold. */
#ifndef ECRU_GC_OS_LOG_H
#define ECRU_GC_OS_LOG_H

/* Prints "ecru: ", the message and a newline. Leaves errno as it was. */
void log_line(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Prints the line and aborts. */
void log_fatal(const char *format, ...)
    __attribute__((format(printf, 1, 2), noreturn));

#endif
