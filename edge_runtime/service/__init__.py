"""The long-running process: thin edges around the pure core."""
