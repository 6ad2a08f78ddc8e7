"""Files, memory, threads and progress bars. Nothing here knows about spillovers."""
