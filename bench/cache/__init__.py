"""The cache server against memcached."""
