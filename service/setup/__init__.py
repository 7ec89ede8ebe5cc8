"""`init`: from what is on this computer, and a few answers, to a working configuration."""
