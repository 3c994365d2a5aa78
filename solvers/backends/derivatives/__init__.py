"""Automatic differentiation in `forward_mode`, and the `callbacks` that give it to Ipopt."""
