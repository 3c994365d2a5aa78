"""The general P3, compiled: every continuous decision for given places and order, with a bound.

`statement` writes P3 as a `program`, which `interior` solves on a `sparse` matrix. `settling`
drives them from other kernels, and `decisions` from Python.
"""
