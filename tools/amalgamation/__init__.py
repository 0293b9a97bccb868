"""Makes ecru.c and ecru.h from the library's sources: see tools/amalgamate."""
