"""Members' yearly statements: one as JSON or as a page to print, or everyone's as a list."""
