"""Any table, however it was saved. Guessing is kept apart from reading.

text = decode(read_unpacked(path))   # text.py: the file as UTF-8
head = read_head(text)               # head.py: its separator and first rows
spec = sniff(head)                   # sniffing.py: its header, with the reason for each guess
cells = read(spec)                   # reading.py: its rows, with no guess at all
"""
