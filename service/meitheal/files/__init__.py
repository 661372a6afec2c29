"""Reading and writing tables as people save them.

A file becomes grids of text (`source`); a header is found in one of them (`headers`); its rows are
sorted into data and everything else (`rows`); and each column is read as a whole (`numbers`,
`dates`, `references`). `table` runs those steps for every import.
"""
