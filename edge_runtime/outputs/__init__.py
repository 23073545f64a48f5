"""Each output turns a site's forecast into messages."""
