"""The loop in doubles, for the searches and the simulator. Nothing here proves anything."""
