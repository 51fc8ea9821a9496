"""Numerical methods on arrays and operators. They know no Graph."""
