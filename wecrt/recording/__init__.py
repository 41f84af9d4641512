"""A run on disk: an MCAP file of JSON messages. docs/recording.md describes the format."""
