"""Branch and bound for any queues, which inserts one task at a time.

`flows` bounds a partial plan, `insertion` prices the tasks that it lacks, and `tree` searches.
`search` gives that its turns, and `feasibility` while there is no schedule.
"""
