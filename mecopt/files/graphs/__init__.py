"""Task graphs in DOT and GraphML. Each is read into a `TaskGraph`, and then as a table of nodes."""
