"""An exact tree for any queues, which inserts one task at a time.

`modes` lists each task's places, `flows` bounds a partial plan, `insertion` prices the tasks that
it lacks, and `search` searches a `tree`. `stage` gives that its turns, and `clashes` while there is
no schedule.
"""
