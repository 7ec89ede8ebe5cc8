"""XML: safe parsing, signing through a Signer, verifying with xmlsec, WS-Security headers."""
