"""Compiled work. Each folder holds one engine, and the files here are what they share."""
