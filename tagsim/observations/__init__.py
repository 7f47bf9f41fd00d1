"""What a study observes: table schemas, files, and histories."""
