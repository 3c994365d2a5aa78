"""Data sets: a study's draws, each with its label, in one file.

`running` hands batches to the workers. There `labels` solves them, and `jsonl` or `arrays` (with
`columns` and `matlab`) encodes them as `blocks`. Those wait in `unfinished`, and are written in
order once the last is in. `reading` makes a draw a problem again.
"""
