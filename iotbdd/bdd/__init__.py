"""Binary decision diagrams: built by CUDD, then kept as flat arrays. Nothing else imports dd."""
