"""The engine for queues. `search` takes any, by giving `turns` to three stages.

`improving` finds schedules, `pricing` bounds them with a price for each resource at each time, and
`branching` proves. The other folders hold sharper bounds, each for the structure that it `takes`.
"""
