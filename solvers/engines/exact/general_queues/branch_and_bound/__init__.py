"""An exact tree for any queues, which inserts one task at a time.

`ways` lists each task's places, `flows` bounds a partial plan, `insertion` prices the tasks that it
lacks, and `walk` searches a `tree`. `stage` gives that its turns, and `clashes` while there is no
schedule.
"""
