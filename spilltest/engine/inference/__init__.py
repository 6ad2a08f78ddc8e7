"""Is what is left more than chance?"""
