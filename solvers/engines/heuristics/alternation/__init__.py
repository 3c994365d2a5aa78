"""Places and order at fixed continuous decisions, then the reverse, on the general model.

`workspace` holds a plan and what is fixed. `building` makes a first plan and `descent` improves it,
both compiled on `scoring`. `search` drives them from Python, and `rounds` alternates them with P3.
`open_links` keeps to `max_devices`, and `drawing` makes random plans.
"""
