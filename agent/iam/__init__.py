"""I.AM Connect: OAuth access tokens, and signing on in a browser."""
