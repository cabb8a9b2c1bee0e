"""Systems whose parts are repaired: exactly by looking back from a moment, or else by sampled histories."""
