"""Reading data files as people really save them.

A `FileError` raised here is the second half of a sentence. `read_table` puts "Cannot read
<path>:" before it.
"""
