"""The parts of P1 for divisible tasks. Each adds nothing to a problem that has none.

fractions    how much of a task is sent, and how much is kept
radio        the time and energy of the part that is sent
processors   the runs of both parts
timing       when each part ends, where one task may be on a server and on its device
"""
