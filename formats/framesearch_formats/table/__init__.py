"""What a table is, in a program's output and in a file that a person saved. docs/reading.md has the rules.

`lines` tells cells and the kinds of line apart, and `header` reads the names above them. Every reader stands on those
two. `sheet` reads a file that is one table, for `data`, `import` and `enqueue`; `summaries` finds the totals under it.
"""

from .sheet import Table, column_key, find_table, find_table_of_any, read_text, table_in
from .summaries import Row

__all__ = ["Row", "Table", "column_key", "find_table", "find_table_of_any", "read_text", "table_in"]
