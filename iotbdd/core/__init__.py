"""What every kind of model shares: errors, quantities, laws, limits, progress, seeds and results."""
