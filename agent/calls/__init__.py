"""Using a token: signing callers' messages with its holder key, and sending them to eHealth."""
