"""Reading price files, and saving fits.

A price file goes through `source` (bytes), `decoding` (text), `table` (header and rows),
`columns` (what to read), `dates` and `numbers` (values), and `kinds` (log returns).
"""
