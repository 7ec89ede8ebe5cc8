"""Smart cards through PKCS #11. The module runs in a child process, since it may hang or crash."""
