/* GNU ld script

   What -lecru-posix means unless the link is static. The symbols choose files
   from the second archive. */
EXTERN(_IO_stdin_used __interceptor_strlen ecru_posix_strong ecru_posix_weak)
INPUT(libecru-posix.a libecru-posix-dynamic.a)
