"""Systems of devices whose failures compete."""
