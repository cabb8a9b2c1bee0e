"""What every sampled result shares: seeds, batches, intervals, and the mixture for rare failures."""
