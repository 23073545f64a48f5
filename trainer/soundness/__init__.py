"""Which readings can be believed, judged without a model of the plant."""
