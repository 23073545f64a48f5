"""From a received message to the site that it is for."""
