"""`edge-train init`: a first site file from a meter export."""
