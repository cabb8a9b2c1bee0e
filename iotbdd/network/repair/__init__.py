"""Networks that are repaired, and whose links share the load of those that are down."""
