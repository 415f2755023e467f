"""What compiled code stands on: flags, the cache, pointers, vectors, stages and threads. No physics."""
