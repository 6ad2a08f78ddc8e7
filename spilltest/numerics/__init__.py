"""Arrays, partitions, linear algebra and splines. Nothing here knows about spillovers."""
