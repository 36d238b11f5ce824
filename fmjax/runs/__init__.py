"""What a run leaves behind: checkpoints, result files and comparisons."""
