"""Planning a study: simulating samples like a pilot, and finding what the test would detect."""
