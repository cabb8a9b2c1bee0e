"""BDDR and FTR, the published methods, which visit every state of the gateways."""
