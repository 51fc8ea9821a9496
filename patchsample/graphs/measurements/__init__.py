"""Tables of what was measured. Start with `reading.py`.

`node_roles.py` finds where a table names its nodes, and `time_roles.py` which columns tell the
time. `layouts.py` writes a result as its input was laid out.
"""
