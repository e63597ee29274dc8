"""Reading price files.

A price file goes through `source` (bytes to the text of a table), `table` (header and rows),
`price_table` (dates, and which series there are) and `series` (log returns).
"""
