"""The searches that drive the kernels from Python, so as to keep to the time limit."""
