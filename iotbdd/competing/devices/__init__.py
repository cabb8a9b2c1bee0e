"""How likely each device is to be out of service, and why."""
