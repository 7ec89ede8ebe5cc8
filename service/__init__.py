"""The agent in front of people and programs: daemon, API, commands and sandbox."""
