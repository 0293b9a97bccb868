"""Makes the man pages from the headers, the table of settings and ecru-cc's help."""
