"""[[arrays]] in a site file: read, with their horizon files, and written."""
