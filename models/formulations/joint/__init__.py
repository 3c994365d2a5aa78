"""P1, the joint problem: one part for each concern, put together by `build`."""
