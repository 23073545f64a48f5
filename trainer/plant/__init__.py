"""The plant that a site's power fits."""
