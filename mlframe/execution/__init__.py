"""Gets solves done: reuse, batches, workers, checkpoints and limits."""
