"""The replication package: one user of `spilltest`, through its public names alone."""
