"""Parallel-tempering annealing, cluster by cluster or all at once."""
