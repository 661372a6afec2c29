"""All the arithmetic: numpy and the standard library, with no I/O.

Formulas are plain arithmetic, so the books run them on exact fractions and studies run the same
functions on float arrays.
"""
