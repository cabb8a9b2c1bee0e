"""What to fix first: single points of failure, and changes ranked by the unreliability that they remove."""
