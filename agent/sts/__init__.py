"""Speaking to eHealth's Secure Token Service. Only `gateway` does I/O."""
