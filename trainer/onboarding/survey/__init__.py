"""What each column of an export is, by what its numbers do."""
