"""Importable as `meitheal.validation`, where release 0.1 had the types of `ApiError.problem`."""

from meitheal.fields.validation import Problem, ProblemItem

__all__ = ["Problem", "ProblemItem"]
