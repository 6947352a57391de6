"""A run as a page to replay it on."""
