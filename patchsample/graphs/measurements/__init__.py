"""Tables of what was measured. Start with `reading.py`.

`opening.py` finds what each row or column stands for: a node by its name (`node_roles.py`), or a
site by its coordinates (`sites.py`). `by_layout.py` reads the times and values, and `layouts.py`
writes a result as its input was laid out.
"""
