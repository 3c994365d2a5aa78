"""A bound for any queues, from a price for each second of each lane, CPU and server."""
