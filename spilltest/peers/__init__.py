"""Who is whose peer."""
