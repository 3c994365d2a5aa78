"""The paper's problem with FDMA or CPUs."""
