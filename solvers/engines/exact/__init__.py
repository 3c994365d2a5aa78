"""Engines that prove the optimum under queues."""
