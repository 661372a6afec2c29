"""The machinery of survival pools and CDC plans: inputs, a preview, then a declared step.

They are registered, locked, enrolled, partitioned and hashed as schemes are. Each gives a
`Product`, which says what its steps are and works one out.
"""
