"""The wild cluster bootstrap, the two methods that use it, and the min-p combination of tests."""
