"""pandapower networks and their JSON files."""
