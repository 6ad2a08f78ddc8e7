"""The matrix W, which says who is whose peer, built from groups, links, places or weights."""
