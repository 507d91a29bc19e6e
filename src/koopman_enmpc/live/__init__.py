"""The service that runs a controller beside a live plant, and its links to that plant."""
