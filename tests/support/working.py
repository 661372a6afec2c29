"""Checking the working in an explanation."""

import re
from fractions import Fraction

from tests.support.scheme_model import nearest


def calculate(working):
    """Work a line out as a reader would."""
    python = re.sub(r"[\d.]+", r"F('\g<0>')", working).replace("×", "*").replace("−", "-")
    return eval(python, {"F": Fraction, "round": nearest})
