"""Simulated annealing for any problem with queues.

`graph` holds a plan and `moves` changes it; `annealer` drives both from Python. `starts` has the
dispatching rules, and `search` decides what to try next.
"""
