"""Whether some terminals are connected: exactly, by trajectories, or by sampling."""
