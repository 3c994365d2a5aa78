"""Slices under the makespan, which ties all devices to one finish.

With one task a device, `spans` cuts the makespan into intervals and prices each. With several,
`orders` branches on places and orders, above the bound of `fluid`.
"""
