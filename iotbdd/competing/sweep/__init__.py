"""The sweep: one pass over the diagram of works_if, carrying the times at which the open gateways fail."""
