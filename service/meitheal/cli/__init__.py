"""The `meitheal` command."""

import atexit
import gc

# Loading makes a great many objects that live to the end, and searching them for cycles is waste.
gc.set_threshold(50_000)
atexit.register(gc.freeze)
