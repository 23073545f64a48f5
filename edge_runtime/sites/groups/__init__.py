"""Each group as the service holds it. Imported only with [[groups]]."""
