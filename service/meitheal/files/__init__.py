"""Reading and writing tables as people save them.

`table` runs these steps for every import:

1. `source` turns a file into grids of text.
2. `layout` finds the header, and `headings` describes each column beneath it.
3. `binding` gives each field a column, on the `evidence` of the words in `vocabulary`.
4. `records` and `rows` sort the rows into data and everything else.
5. `numbers`, `dates` and `references` read each column as a whole.
6. `totals` checks what the file says about itself, and `doubts` checks the choice of columns.

A dataset's headers are not known in advance, so `market_columns` and `mortality_columns` take the
place of steps 2 and 3. They choose among the `blocks` of figures in the file.
"""
