"""What the user should know about the data. Nothing here changes it."""
