"""The configuration file: where it is (`locate`), what it holds (`schema`), reading it (`load`)."""
