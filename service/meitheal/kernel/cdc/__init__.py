"""Shared-indexation collective defined contribution (Armstrong, Dalby and Donnelly 2026).

Equation numbers are the paper's. Rows are ages and columns are paths; a live plan has one path.
"""
