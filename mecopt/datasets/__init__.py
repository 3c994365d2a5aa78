"""Data sets: a study's draws, each with its label, in one file.

`running` hands batches to the studies' workers. There (`work`), `labels` solves them, and `lines`
or `arrays` (with `matlab`) encodes them. They wait in `spool` until the last is in, to be written
in order.
"""
