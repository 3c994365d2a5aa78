"""Slices under the makespan, with several tasks a device."""
