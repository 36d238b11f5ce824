"""A run: its inputs, its folder, its lock and its checkpoints."""
